"""Fills `page.html` with results and with how they were made: the self-contained report."""

import base64
import io
import platform
from collections import Counter
from collections.abc import Sequence
from importlib import metadata, resources
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from bifkit.documents import outline
from bifkit.documents.typeset import MathMl
from bifkit.results import wording
from bifkit.results.check import Check
from bifkit.results.formula import Formula
from bifkit.results.result import Result

_PACKAGES = ("bifkit", "numpy", "scipy", "numba", "symengine", "sympy", "python-flint")


class Exhibit(NamedTuple):
    """A result to draw, or none, with a caption or the reason."""

    result: Result | None
    caption: str


def page(
    check: Check, diagram: Exhibit, series: Sequence[Exhibit], formula: Formula | str, command: str
) -> str:
    """The page; `formula` is the derivation, or why there is none."""
    typeset = MathMl()
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "math": lambda line: Markup(f'<math displaystyle="true">{typeset.line(line)}</math>'),
        "number": wording.number,
        "assignments": wording.assignments,
        "picture": _picture,
    }
    source = resources.files("bifkit.documents").joinpath("page.html").read_text("utf-8")
    versions = [f"{name} {metadata.version(name)}" for name in _PACKAGES]
    return environment.from_string(source).render(
        check=check,
        model=check.model,
        equations=outline.of_model(check.model),
        counts=Counter(claim.verdict for claim in check.claims),
        routes=list(dict.fromkeys(route for item in check.crosschecks for route in item.routes)),
        diagram=diagram,
        series=series,
        steps=[] if isinstance(formula, str) else list(outline.of_formula(formula)),
        no_formula=formula if isinstance(formula, str) else " ".join(formula.warnings),
        versions=", ".join([*versions, f"Python {platform.python_version()}"]),
        command=command,
    )


def _picture(result: Result) -> str:
    data = io.BytesIO()
    result.figure().savefig(data, format="png", dpi=150)
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
