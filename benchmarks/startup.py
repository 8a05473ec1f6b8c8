"""Rows that time whole commands, from the start of the interpreter to its end."""

import json
import os
import random
import sys
import tempfile
from pathlib import Path

from benchmarks import references
from benchmarks.clock import best, once, output
from benchmarks.continuation import PEER_EQUILIBRIA
from benchmarks.rows import Errors, Row, Side, Target, Timing

_BIFKIT = (sys.executable, "-m", "bifkit")
_RESCALED = """
[parameters]
beta = 0.1
tau = 10.5
[equations]
S = "S*(10.78 - S) - {unit}*beta*S(t - tau)*I(t - tau)"
I = "beta*S*I - 0.95*I"
[initial]
S = 9
I = 12
[ranges]
tau = [0, 60]
"""
"""logistic_sir with I in another unit: new equations for any cache, but the same Hopf points."""


def _diagram(model: str, env: dict[str, str] | None = None) -> str:
    return output([*_BIFKIT, "diagram", model, "--depth", "0", "--json"], env)


def _errors(printed: str) -> Errors:
    found = json.loads(printed)
    (branch,), hopfs = found["branches"], [point["parameters"]["tau"] for point in found["points"]]
    return references.branch_errors(branch["parameters"]["tau"], branch["unstable"], hopfs, 60)


def _plain(*command: str) -> Timing:
    return Timing(best(lambda: output(command))[0], {})


def _command() -> Timing:
    seconds, printed = best(lambda: _diagram("logistic_sir"))
    return Timing(seconds, _errors(printed))


def _own_model(*, new: bool) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "model.toml")

        def run() -> str:
            if new or not file.exists():
                file.write_text(_RESCALED.format(unit=random.uniform(1, 1.1)))
            return _diagram(str(file))

        seconds, printed = best(run)
    return Timing(seconds, _errors(printed))


def _compilation() -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        env = {**os.environ, "NUMBA_CACHE_DIR": folder}
        seconds, printed = once(lambda: _diagram("logistic_sir", env))
    return Timing(seconds, _errors(printed))


_COMMAND = Side(_command, label="the warm command")

ROWS = (
    Row(
        "help",
        "`bifkit --help`",
        Side(lambda: _plain(*_BIFKIT, "--help")),
        (Side(lambda: _plain(sys.executable, "-c", "import numpy"), "NumPy", "`import numpy`"),),
        Target("within", 2),
    ),
    Row(
        "command",
        "`bifkit diagram logistic_sir --depth 0 --json`",
        _COMMAND,
        (PEER_EQUILIBRIA,),
        Target("faster", 10),
    ),
    Row(
        "new-model",
        "That command on a model never seen before",
        Side(lambda: _own_model(new=True)),
        (Side(lambda: _own_model(new=False), label="a known one"),),
        Target("extra", 0.2),
    ),
    Row(
        "compile",
        "That command with an empty `NUMBA_CACHE_DIR`",
        Side(_compilation),
        (_COMMAND,),
        Target("extra"),
        by_name_only=True,
    ),
)
