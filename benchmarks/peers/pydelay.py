"""Drives pydelay through `python2/pydelay_series.py`, which times itself."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from benchmarks.clock import RUNS, output
from benchmarks.ladder import final_errors, loosest
from benchmarks.references import TAU, UNTIL
from benchmarks.rows import Timing

_VARIABLE = "BIFKIT_PYDELAY_PYTHON"
_SCRIPT = Path(__file__).with_name("python2") / "pydelay_series.py"


def missing() -> str | None:
    """Why it cannot run here, if so."""
    return None if shutil.which(os.environ.get(_VARIABLE, "")) else f"{_VARIABLE} names no program"


def version() -> str:
    """Its name and version."""
    script = "import pydelay; print(getattr(pydelay, '__version__', ''))"
    return f"pydelay {output([os.environ[_VARIABLE], '-c', script])}".strip()


def series(limit: float) -> Timing:
    """logistic_sir's final state."""
    rtol = loosest(lambda rtol: _run(rtol, 1)["state"], limit)
    found = _run(rtol, 1 + RUNS)
    return Timing(found["seconds"], final_errors(found["state"], limit), note=f"rtol {rtol:g}")


def _run(rtol: float, runs: int) -> dict[str, Any]:
    command = [os.environ[_VARIABLE], _SCRIPT, TAU, UNTIL, rtol, runs]
    return json.loads(output([str(word) for word in command]).splitlines()[-1])
