"""Drives PyCont on pulse_sir's Poincaré map, which SciPy integrates."""

import builtins
import functools
from importlib import metadata, util
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bifkit
from benchmarks.clock import best
from benchmarks.peers.dop853 import pulse_map
from benchmarks.references import PULSE_STATE, flip_errors
from benchmarks.rows import Timing


def missing() -> str | None:
    """Why it cannot run here, if so."""
    return None if util.find_spec("PyDSTool") else "PyDSTool is not installed"


def version() -> str:
    """Its name and version."""
    return f"PyDSTool {metadata.version('PyDSTool')}"


def flip() -> Timing:
    """From the known fixed point at b = 6, looking only for flips, up to the first."""
    dst = _pydstool()
    builtins.pulse_map = pulse_map  # The generated code sees no other names from outside.
    spec = dst.args(
        name="pulse_sir",
        ttype=int,
        pars={"b": 6.0},
        ics=dict(zip(("u0", "u1", "u2"), PULSE_STATE, strict=True)),
        varspecs={"u0": "f0", "u1": "f1", "u2": "f2"},
        vfcodeinsert_start="f0, f1, f2 = pulse_map((u0, u1, u2), b)",
        ignorespecial=["pulse_map", "f0", "f1", "f2"],
    )
    continuation = dst.ContClass(dst.Generator.MapSystem(spec))
    settings = dst.args(name="branch", type="FP-C", freepars=["b"], force=True, verbosity=0)
    settings.update({"LocBifPoints": ["PD"], "StopAtPoints": ["PD"], "SaveEigen": True})
    settings.update({"StepSize": 1.0, "MaxStepSize": 1.0, "MaxNumPoints": 100, "TestTol": 1e-7})

    def trace() -> Any:
        _jacobian.cache_clear()
        continuation.newCurve(settings)
        branch = continuation["branch"]
        system = branch._sysfunc
        system.jac = type(system)((system.n, (system.m, system.n)), _columns)
        branch.forward()
        return branch

    seconds, branch = best(trace)
    return Timing(seconds, flip_errors([branch.getSpecialPoint("PD1")["b"]]), len(branch.sol))


def _pydstool() -> Any:
    """PyDSTool needs names that NumPy and SciPy have dropped; an exported script supplies them."""
    script, names = bifkit.export("pulse_sir", "pycont"), {}
    exec(script[: script.rindex("\nmain()")], names)
    return names["dst"]


@functools.lru_cache(8)
def _jacobian(place: tuple[float, ...]) -> NDArray[np.float64]:
    """Central differences from one integration, which is faster and smoother than PyCont's own."""
    rows = place + 1e-4 * np.vstack([np.eye(4), -np.eye(4)])
    ahead, behind = np.split(pulse_map(rows[:, :3], rows[:, 3]), 2)
    return (ahead - behind).T / 2e-4


def _columns(place: NDArray[np.float64], ind: Any = None) -> NDArray[np.float64]:
    return _jacobian(tuple(place))[:, slice(None) if ind is None else list(ind)].copy()
