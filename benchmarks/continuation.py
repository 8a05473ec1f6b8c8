"""Rows that trace branches: against DDE-BifTool, and against PyCont for pulses."""

from typing import TYPE_CHECKING

import bifkit
from benchmarks import references
from benchmarks.clock import best
from benchmarks.peers import ddebiftool, pycont
from benchmarks.rows import Row, Side, Target, Timing

if TYPE_CHECKING:
    from bifkit.results.diagram import Diagram

_BETA, _TAU = (0.094, 0.106), (0.0, 30.0)
"""The first Hopf curve crosses this box from side to side, and no other curve enters it."""
_MACKEY, _BIRTHS = (0.3, 1.6), (6.0, 9.0)


def special(diagram: "Diagram", kind: str, name: str) -> list[float]:
    """The values of a parameter at the special points of one kind, in order."""
    return sorted(point.parameters[name] for point in diagram.points if point.type == kind)


def _count(diagram: "Diagram") -> int:
    return sum(len(branch.unstable) for branch in diagram.branches)


def _equilibria() -> Timing:
    model = bifkit.load("logistic_sir")
    seconds, found = best(lambda: bifkit.diagram(model, {"tau": (0, 60)}, depth=0))
    (branch,), hopfs = found.branches, special(found, "hopf", "tau")
    errors = references.branch_errors(branch.parameters["tau"], branch.unstable, hopfs, 60)
    return Timing(seconds, {**errors, **references.l1_errors(found.points[0].l1)}, _count(found))


def _cycles() -> Timing:
    model, vary = bifkit.load("logistic_sir"), {"tau": (10.5, references.CYCLE_TAU)}
    seconds, found = best(lambda: bifkit.diagram(model, vary, depth=1))
    _, cycles = found.branches
    columns = cycles.parameters["tau"], cycles.period, cycles.min["I"], cycles.max["I"]
    errors = references.cycle_errors(*(column[-1] for column in (*columns, cycles.multiplier)))
    note = "the time includes the equilibria from τ = 10.5 and the Hopf point"
    return Timing(seconds, errors, len(cycles.period), note)


def _plane() -> Timing:
    model = bifkit.load("logistic_sir")
    seconds, found = best(lambda: bifkit.diagram(model, {"beta": _BETA, "tau": _TAU}, depth=0))
    (curve,) = found.branches
    errors = references.curve_errors(curve.parameters["beta"], curve.parameters["tau"], _BETA)
    return Timing(seconds, errors, _count(found))


def _curve() -> Timing:
    branch = bifkit.diagram("logistic_sir", {"tau": _TAU}, depth=0)
    seconds, found = best(lambda: bifkit.diagram(branch, {"beta": _BETA, "tau": _TAU}, start=0))
    (curve,) = found.branches
    errors = references.curve_errors(curve.parameters["beta"], curve.parameters["tau"], _BETA)
    return Timing(seconds, errors, _count(found), "with stability and l₁ at each point")


def _doublings() -> Timing:
    model = bifkit.load("mackey_glass").set(tau=_MACKEY[0])
    seconds, found = best(lambda: bifkit.diagram(model, {"tau": _MACKEY}, depth=2))
    hopfs, flips = (special(found, kind, "tau") for kind in ("hopf", "flip"))
    periods = sorted(point.period for point in found.points if point.type == "flip")
    return Timing(seconds, references.doubling_errors(hopfs, flips, periods), _count(found))


def _flip() -> Timing:
    model = bifkit.load("pulse_sir")
    seconds, found = best(lambda: bifkit.diagram(model, {"b": _BIRTHS}, depth=0))
    return Timing(seconds, references.flip_errors(special(found, "flip", "b")), _count(found))


PEER_EQUILIBRIA = Side(lambda: ddebiftool.equilibria(60, 128), "DDE-BifTool")
_PEER_CURVE = Side(lambda: ddebiftool.curve(_BETA, 100), "DDE-BifTool")

ROWS = (
    Row(
        "equilibria",
        "`logistic_sir`, τ from 0 to 60: stability, both Hopf points and l₁",
        Side(_equilibria),
        (PEER_EQUILIBRIA,),
        Target("faster", 200),
    ),
    Row(
        "cycles",
        "Its cycles with multipliers up to τ = 12, per 50",
        Side(_cycles),
        (Side(lambda: ddebiftool.cycles(50), "DDE-BifTool"),),
        Target("faster", 30),
        points=50,
    ),
    Row(
        "hopf-plane",
        "Its Hopf curve, β from 0.094 to 0.106, per 100 points: with a search of the whole plane",
        Side(_plane),
        (_PEER_CURVE,),
        Target("faster"),
        points=100,
    ),
    Row(
        "hopf-curve",
        "The same curve alone, from the known Hopf point, per 100 points",
        Side(_curve),
        (_PEER_CURVE,),
        Target("faster", 100),
        points=100,
    ),
    Row(
        "doublings",
        "`mackey_glass` from the equilibrium to the second doubling",
        Side(_doublings),
        (Side(lambda: ddebiftool.doublings(*_MACKEY), "DDE-BifTool"),),
        Target("faster", 15),
    ),
    Row(
        "flip",
        "`pulse_sir` from b = 6 to the first flip",
        Side(_flip),
        (Side(pycont.flip, "PyCont"),),
        Target("faster", 100),
    ),
)
