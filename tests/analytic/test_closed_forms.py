import math

import pytest
from cases import model, values

import bifkit
from bifkit.model.model import constant


def value(result, text, **parameters):
    """A printed formula, read back as the model language."""
    short = {name: text for name, text in result.abbreviations.items() if text.startswith("exp")}
    subject = model(
        {"x": 0}, more={"definitions": short}, **{**result.model.parameters, **parameters}
    )
    return constant(subject, text, "the formula")


def test_the_pulsed_sir_is_derived_without_being_told():
    result = bifkit.formula("pulse_sir")
    (free,) = [form for form in result.closed_forms if form.subject == "I = 0"]
    (flip,) = [condition for condition in free.conditions if condition.type == "flip"]
    assert flip.solved == "3*exp(T*sigma) - 1"
    e, g = math.exp(-0.5 * 1.7), math.exp(-0.6 * 1.7)
    N = (9 * e - 1) / (0.4 * e * e)
    found = [value(result, text, sigma=0.5, T=1.7, b=8) for text in free.fixed_point.values()]
    assert found == pytest.approx([N, 0.3 * e * N / (1 - 0.7 * g)], rel=1e-13)
    assert [p.value for p in result.points] == pytest.approx(
        [2.3201169227365, 4.160990563369, 8.960350768209642], rel=1e-12
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [("pulse_vaccination", [1.956944505715]), ("pulse_sir", [4.160990563369, 8.960350768209642])],
)
def test_check_uses_them_as_the_formula_route(name, expected):
    crosschecks = bifkit.check(name, []).crosschecks
    for route in ("formula", "continuation"):
        assert [item.routes[route] for item in crosschecks] == pytest.approx(expected, rel=1e-11)


def test_equal_rates_take_their_limit():
    result = bifkit.formula(bifkit.load("pulse_sir").set(delta=0))
    traced = bifkit.diagram(result.model, depth=0)
    assert result.points[1].value == pytest.approx(values(traced, "transcritical")[0], rel=1e-10)


def test_a_ricker_birth_pulse():
    """With s = exp(−d), the multiplier is 1 − (1 − s)·ln(b·s/(1 − s))."""
    pulses = {"pulses": [{"every": 1, "jump": {"N": "b*N*exp(-N)"}}]}
    result = bifkit.formula(model({"N": "-d*N"}, {"N": 1}, True, pulses, b=5, d=1), {"b": (1, 100)})
    s = math.exp(-1)
    expected = [(1 - s) / s, (1 - s) / s * math.exp(2 / (1 - s))]
    assert [point.value for point in result.points] == pytest.approx(expected, rel=1e-12)


def test_two_pulses_with_an_offset_and_a_repeated_rate():
    equations = {"x": "x*(r - y)", "y": "z - y", "z": "-z"}
    pulses = [
        {"every": "T", "jump": {"z": "q"}},
        {"every": "T", "at": "T/3", "jump": {"x": "-x/2"}},
    ]
    subject = model(
        equations, {"x": 1, "y": 1, "z": 1}, True, {"pulses": pulses}, r=0.3, q=2, T=1.5
    )
    (point,) = bifkit.formula(subject, {"r": (0, 3)}).points
    assert point.value == pytest.approx((2 + math.log(2)) / 1.5, rel=1e-12)


def test_where_there_is_no_closed_form_it_says_so():
    pulses = {"pulses": [{"every": 1, "jump": {"x": "a"}}]}
    for subject in (
        model({"x": "-x^3"}, {"x": 1}, more=pulses, a=1),
        bifkit.load("harvested_hutchinson"),
    ):
        result = bifkit.formula(subject, next(iter(subject.parameters)))
        assert (result.closed_forms, "no closed form" in result.warnings[0]) == ((), True)
