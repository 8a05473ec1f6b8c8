"""SymPy expressions as text in the model language, so that they are checked like any other."""

import re
from typing import Any

from bifkit.errors import InputError
from bifkit.model.language.syntax import is_name
from bifkit.model.language.text import quoted

_RENAMED = {"Abs": "abs", "Min": "min", "Max": "max"}


def is_sympy(value: object) -> bool:
    """Whether `value` comes from SymPy, which is not imported for the sake of asking."""
    kinds = type(value).__mro__
    return any(str(kind.__module__).startswith("sympy.") for kind in kinds)


def key_text(key: Any) -> str:
    """The name in `S`, `S(t)` or `S(t).diff(t)`."""
    if getattr(key, "is_Derivative", False) is True and key.derivative_count == 1:
        key = key.expr
    return _name(getattr(key, "name", None) or str(key))


def _name(name: str) -> str:
    """A name without the LaTeX that people put in symbols."""
    plain = re.sub(r"[\\{}]", "", name)
    if not is_name(plain):
        raise InputError(f"the symbol {quoted(name)} is not a name: use letters, digits and '_'")
    return plain


def expression_text(value: Any) -> str:
    """The expression, with `S(t - tau)` for a function S at an earlier time."""
    import sympy as sp

    if not isinstance(value, sp.Expr) or value.has(sp.Piecewise):
        raise InputError(f"{quoted(value)} is not an expression of the model language")
    if value.has(sp.I):
        raise InputError(f"{quoted(value)} holds SymPy's imaginary unit; use Symbol('I')")

    def text(part: Any) -> str:
        if part.is_Symbol:
            return _name(part.name)
        if part in (sp.E, sp.pi):  # The model may have names e and pi of its own.
            return "exp(1)" if part == sp.E else "acos(-1)"
        if not part.args:
            return f"({float(part)!r})" if part.is_Float else f"({part})"
        if part.is_Add or part.is_Mul or part.is_Pow:
            sign = " + " if part.is_Add else "*" if part.is_Mul else "^"
            return f"({sign.join(map(text, part.args))})"
        name = type(part).__name__
        if isinstance(part, sp.Heaviside):
            return f"heaviside({text(part.args[0])})"
        return f"{_name(_RENAMED.get(name, name))}({', '.join(map(text, part.args))})"

    return text(value)
