"""The parser against an independent evaluator, and every reader against arbitrary text."""

import math
import operator
from typing import NamedTuple

import numpy as np
import pytest
from cases import model
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bifkit
from bifkit.model.language.syntax import parse
from bifkit.model.language.tables import read_tables
from bifkit.model.system import System
from bifkit.model.xpp.reader import read_ode
from bifkit.studies.claims.language import read_statement

EXAMPLES = 80
PARAMETERS = {"beta": 1.3, "mu": 0.45, "tau1": 2.1}
NOW, THEN, TIME = 0.7, 0.3, 1.9
LEAVES = [
    (1.3, ["beta", "β"]),
    (0.45, ["mu", "\u00b5", "\u03bc"]),
    (2.1, ["tau1", "τ₁", "τ1"]),
    (NOW, ["x", "x(t)", "x[t]"]),
    (THEN, ["x(t - tau1)", "x(t−τ₁)", "x(-tau1 + t)"]),
    (TIME, ["t"]),
    (math.pi, ["pi", "π"]),
    (math.e, ["e"]),
    (2.0, ["2", "2.", "2.0"]),
    (3.0, ["3", "0.3e1"]),
    (0.25, ["0.25", ".25", "25e-2", "2.5E−1"]),
]
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
OPERATORS = {
    "+": (operator.add, SUM, ["+"]),
    "-": (operator.sub, SUM, ["-", "−", "–"]),
    "*": (operator.mul, PRODUCT, ["*", "×", "·"]),
    "/": (operator.truediv, PRODUCT, ["/", "÷"]),
    "^": (math.pow, POWER, ["^", "**"]),
}
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "atan")}
FUNCTIONS |= {"tanh": math.tanh, "ln": math.log, "abs": abs}


class Typed(NamedTuple):
    """The text of a tree, how tightly it binds, and its value."""

    text: str
    rank: int
    value: float


def computed(function, *operands):
    """The value, if it is real and of a size at which rounding cannot matter."""
    try:
        value = function(*(operand.value for operand in operands))
    except (ArithmeticError, ValueError):
        return None
    return value if 0.01 < abs(value) < 30 else None


@st.composite
def typed(draw, depth):
    """A random tree, printed with no more brackets than the usual precedence needs."""

    def pick(choices):
        return draw(st.sampled_from(list(choices)))

    def bracketed(text):
        return text.join(pick(["()", "[]", "{}"]))

    def at_least(rank, tree):
        return tree.text if tree.rank >= rank else bracketed(tree.text)

    if depth == 0:
        value, spellings = pick(LEAVES)
        return Typed(pick(spellings), ATOM, value)
    left = draw(typed(depth - 1))
    kind = pick([*OPERATORS, *OPERATORS, "negative", "raised", "call", "min", "max"])
    if kind == "negative":
        return Typed(pick("-−") + at_least(SIGNED, left), SIGNED, -left.value)
    if kind == "raised":
        power, raised = pick([(2, "²"), (3, "³"), (-1, "⁻¹")])
        tree = Typed(at_least(ATOM, left) + raised, POWER, computed(lambda a: a**power, left))
    elif kind == "call":
        name = pick(FUNCTIONS)
        tree = Typed(name + bracketed(left.text), ATOM, computed(FUNCTIONS[name], left))
    else:
        right = draw(typed(draw(st.integers(0, depth - 1))))
        if kind in OPERATORS:
            function, rank, signs = OPERATORS[kind]
            ranks = (ATOM, SIGNED) if kind == "^" else (rank, rank + 1)
            space = pick(["", " ", "\u00a0", "\n"])
            text = space.join([at_least(ranks[0], left), pick(signs), at_least(ranks[1], right)])
            real = kind != "^" or left.value > 0
            tree = Typed(text, rank, computed(function, left, right) if real else None)
        else:
            value = (min if kind == "min" else max)(left.value, right.value)
            tree = Typed(kind + bracketed(f"{left.text}, {right.text}"), ATOM, value)
    return left if tree.value is None else tree


@settings(max_examples=EXAMPLES)
@given(st.integers(1, 5).flatmap(typed))
def test_the_parser_agrees_with_an_independent_evaluator(tree):
    try:
        system = System(model({"x": tree.text}, {"x": 1}, **PARAMETERS))
    except bifkit.InputError as refusal:
        assume("exponents above" not in str(refusal))
        raise
    taps = np.array([NOW] + [THEN] * (system.taps - 1))
    rate = system.equations.rate_field(system.inputs(taps, system.p, TIME))[0]
    assert rate == pytest.approx(tree.value, rel=1e-9)


WORDS = """
x x y beta β mu τ₁ t t e pi inf 0 0 1 2 .5 1e3 1e-300 9e300 2E-1 + - - * * / ^ ^ ** ( ( ) ) [ ] {
} , . ' ² ⁻¹ − × ∫ = < >= x(t- (-1) exp( log( sqrt( tan( asin( abs( min( max( heaviside(
"""
CLAIM_WORDS = """
hopf( flip( omega( hopf(tau1) tau1 growth_rate() multiplier( exists( stable supercritical(
stable_for_all( stable_for_all(tau1, ∞ = = < ,
"""
FILE_WORDS = """
[parameters] [equations] [definitions] [initial] [history] [ranges] [[pulse]] [forcing] [[claim]]
[equilibrium] title infected nonnegative every at jump says set range period true = = " " ' “ ”
\"\"\" \\ \\u0000 # [] {} [[ ]] x' dx/dt x. >
"""
ODE_WORDS = """
par init aux number done @ ! % # & | \\ = = x' y' dx/dt x(0) f(u) f( u delay( heav( sign( if(
)then( )else( not( int{ [1..2] %[1..2] [j] [j-1] == != t0= meth=
"""

SMALL = model({"x": "-x(t - tau1)", "y": "x - y"}, **PARAMETERS)
FILE = """title = "A"
infected = ["y"]
[parameters]
beta = 1/3
τ₁ = 2
[definitions]
f = "beta*x(t - τ₁)"
[equations]
x' = "1 - f*y"
y = "f - y"
[initial]
x = 1
y = "beta"
[history]
x = "1 + t"
[equilibrium]
y = "> 0"
[ranges]
beta = [0, 1]
[[pulse]]
every = "2*beta"
jump = { x = "-x/2" }
[[claim]]
says = "stable"
set = { beta = 1 }
"""
ODE = """par beta=.5, tau1=2
f(u)=beta*u^2
!mu=2*beta
x'=1-f(delay(x,tau1))*y
dy/dt=if(x>1)then(mu)else(-y)
z[1..2]'=x-[j]*z[j]
aux s=x+y
x(0)=1
init y=2
@ total=5
done
"""


def soup(words, size=10):
    """Words of a language in any order, with a few arbitrary characters."""
    word = st.sampled_from([*f"{WORDS} {words}".split(), " ", "\n"])
    return st.lists(st.one_of(word, word, word, st.characters()), max_size=size).map("".join)


def well_formed(leaves):
    """Expressions that parse, whatever their value."""
    signs = st.sampled_from(["({}+{})", "({}-{})", "{}*{}", "{}/{}", "({})^({})", "max({},{})"])
    names = st.sampled_from(["-", "exp", "log", "sqrt", "tan", "asin", "cosh", "abs", "heaviside"])
    return st.recursive(
        st.sampled_from(f"x beta t pi 0 1 -1 2 .5 1e300 1e-300 {leaves}".split()),
        lambda inner: st.one_of(
            st.builds(str.format, signs, inner, inner),
            st.builds("{}({})".format, names, inner),
            inner.map("x(t-{})".format),
        ),
        max_leaves=6,
    )


@st.composite
def damaged(draw, text, words):
    """`text` with a few stretches replaced."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(text) + 1)))
        text = text[:start] + draw(soup(words, 3)) + text[start + draw(st.integers(0, 8)) :]
    return text


def assert_read_or_refused(read, *arguments):
    """Any error but bifkit's own fails the test, and so does a message of several lines."""
    try:
        assert read(*arguments) is not None
    except bifkit.BifkitError as refusal:
        assert len(str(refusal).splitlines()) == 1


@settings(max_examples=EXAMPLES)
@given(st.one_of(soup(""), well_formed("y e"), st.text()))
def test_any_expression_is_read_or_refused(text):
    assert_read_or_refused(parse, text, ["E"])
    assert_read_or_refused(lambda: model({"x": text, "y": "x"}, **PARAMETERS))
    assert_read_or_refused(SMALL.set, {"tau1": text})


@settings(max_examples=EXAMPLES)
@given(st.one_of(damaged(FILE, FILE_WORDS), soup(FILE_WORDS, 20)))
def test_any_model_file_is_read_or_refused(text):
    assert_read_or_refused(lambda: bifkit.Model.from_dict(read_tables(text, "m.toml")))


@settings(max_examples=EXAMPLES)
@given(
    st.one_of(
        soup(CLAIM_WORDS),
        damaged("stable_for_all(tau1, hopf(tau1, 2), inf)", CLAIM_WORDS),
        well_formed("hopf(tau1) growth_rate()").map("x = {}".format),
    )
)
def test_any_claim_is_read_or_refused(text):
    assert_read_or_refused(read_statement, SMALL, text)


@settings(max_examples=EXAMPLES)
@given(st.one_of(damaged(ODE, ODE_WORDS), soup(ODE_WORDS).map("par beta=1\nx'={}".format)))
def test_any_ode_file_is_read_or_refused(text):
    assert_read_or_refused(read_ode, text, "m.ode")


def test_the_texts_that_are_damaged_start_as_models():
    assert bifkit.Model.from_dict(read_tables(FILE, "m.toml")).states == ("x", "y")
    assert read_ode(ODE, "m.ode").states == ("x", "y", "z1", "z2")
