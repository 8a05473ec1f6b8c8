"""Finds the way to print a result."""

from collections.abc import Callable
from typing import Any

from bifkit.cli.printing import check, diagram, formula, tables
from bifkit.results.result import Result

_PRINTERS: dict[str, Callable[[Any], None]] = {
    "attractor": tables.show_attractor,
    "check": check.show_check,
    "diagram": diagram.show_diagram,
    "formula": formula.show_formula,
    "roots": tables.show_roots,
    "sensitivity": tables.show_sensitivity,
    "simulate": tables.show_simulation,
    "sweep": tables.show_sweep,
}


def show(result: Result) -> None:
    """Print a result."""
    _PRINTERS[result.kind](result)
