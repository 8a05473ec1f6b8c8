"""Special points do not depend on the names, order or units of the states, and scale with time."""

import math
from typing import NamedTuple

import pytest
from cases import model, values
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bifkit

EXAMPLES = 2
NAMES = ["u", "v", "S", "I", "E", "N", "e", "gamma", "lambda", "θ", "x₁", "prey_2"]


class Case(NamedTuple):
    """A model in two states {0} and {1}, whose parameter p has special points of one kind.

    The delayed states are {2} and {3}, and then p is the delay.
    """

    rates: tuple[str, str]
    start: tuple[float, float]
    p: float
    span: tuple[float, float]
    kind: str
    points: list[float]
    jump: str = ""


CASES = {
    # At (1, 1) the characteristic equation is λ² + 2λ + 1 + 4·exp(−λp) = 0, so ω = √3.
    "hopf": Case(
        ("{0}*(5 - {0} - 4*{3})", "{0} - {1}"),
        (0.8, 1.3),
        0.3,
        (0, 5),
        "hopf",
        [(math.pi / 3 + 2 * math.pi * k) / math.sqrt(3) for k in range(2)],
    ),
    "fold": Case(("{0}*(1 - {1}) - p", "{0} - 2*{1}"), (1.6, 0.7), 0.3, (0.1, 1), "fold", [0.5]),
    "transcritical": Case(
        ("1 - {0} - p*{0}*{1}", "p*{0}*{1} - 2*{1}"), (0.6, 0.2), 3, (1, 4), "transcritical", [2]
    ),
    # From pulse to pulse the first state follows the logistic map with r = (1 + p)/e.
    "flip": Case(
        ("-{0}", "{0} - 2*{1}"), (9, 2), 5, (4, 8), "flip", [3 * math.e - 1], "{0}*(p - {0})"
    ),
}


def assert_points_stay(case, names=("u", "v"), order=(0, 1), scales=(1, 1), clock=1):
    """Each state is multiplied by its scale, and every time by `clock`."""
    old = [
        f"({name}{when}/{scale})"
        for when in ("", "(t - p)")
        for name, scale in zip(names, scales, strict=True)
    ]
    rates = {names[i]: f"({case.rates[i].format(*old)})*{scales[i]}/{clock}" for i in order}
    start = {names[i]: case.start[i] * scales[i] for i in order}
    more = {}
    if case.jump:
        jump = {names[0]: f"{case.jump.format(*old)}*{scales[0]}"}
        more = {"pulses": [{"every": clock, "jump": jump}]}
    unit = clock if case.kind == "hopf" else 1
    changed = model(rates, start, more=more, p=case.p * unit)
    diagram = bifkit.diagram(changed, {"p": [end * unit for end in case.span]}, depth=0)
    assert diagram.complete
    assert [point.type for point in diagram.points] == [case.kind] * len(case.points)
    found = [value / unit for value in values(diagram, case.kind)]
    assert found == pytest.approx(case.points, rel=1e-8)


each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
names = st.lists(st.sampled_from(NAMES), min_size=2, max_size=2, unique=True)
orders = st.permutations([0, 1])
scale = st.one_of(st.sampled_from([1e-6, 1e6]), st.integers(-60, 60).map(lambda k: 10 ** (k / 10)))


@each_case
@settings(max_examples=EXAMPLES)
@given(names=names, order=orders)
@example(names=["v", "u"], order=[1, 0])
def test_renaming_and_reordering_the_states_moves_no_point(case, names, order):
    assert_points_stay(case, names, order)


@each_case
@settings(max_examples=EXAMPLES)
@given(scales=st.tuples(scale, scale), order=orders)
@example(scales=(1e6, 1e-6), order=[0, 1])
@example(scales=(1e-6, 1e6), order=[0, 1])
@example(scales=(1e6, 1e6), order=[0, 1])
def test_rescaling_the_states_moves_no_point(case, scales, order):
    assert_points_stay(case, order=order, scales=scales)


@each_case
@settings(max_examples=EXAMPLES)
@given(clock=scale, scales=st.tuples(scale, scale))
@example(clock=1e6, scales=(1, 1))
@example(clock=1e-6, scales=(1, 1))
def test_delays_scale_with_the_unit_of_time_and_other_points_stay(case, clock, scales):
    assert_points_stay(case, scales=scales, clock=clock)
