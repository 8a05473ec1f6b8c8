import json
import shlex

import numpy as np
import pytest
from cases import example, model, verdict

import bifkit
from bifkit.cli.main import run


def from_the_counterexample(subject, found, until):
    example = found.counterexample
    there = subject.set(example.parameters).replace(initial=example.start, history=example.history)
    assert min(example.start.values()) > 0
    return bifkit.simulate(there, until).state


def test_a_backward_bifurcation_refutes_global_stability():
    subject = example("saturated_treatment")
    found = verdict(subject, "globally_stable", equilibrium={"I": 0})
    states = from_the_counterexample(subject, found, 500)
    assert [states["S"][-1], states["I"][-1]] == pytest.approx([59.5495, 21.5897], rel=1e-5)


def test_a_stable_cycle_round_a_stable_state_refutes_it_too():
    """r' = −r·(r² − 1)·(r² − 4) round (3, 3), so a start beyond r = 1 ends on r = 2."""
    more = {"definitions": {"q": "(x - 3)^2 + (y - 3)^2", "g": "-(q - 1)*(q - 4)/(1 + q^2)"}}
    equations = {"x": "g*(x - 3) - (y - 3)", "y": "g*(y - 3) + (x - 3)"}
    subject = model(equations, {"x": 3.1, "y": 3}, more=more)
    found = verdict(subject, "globally_stable")
    assert "settles between 1 and 5" in found.explanation
    assert from_the_counterexample(subject, found, 200)["x"][-100:].max() == pytest.approx(
        5, abs=0.01
    )


def test_siri_turns_negative_from_the_papers_start(capsys):
    assert run(["check", "siri", "--set", "tau=3.38", "--claim", "positive", "--json"]) == 1
    (claim,) = json.loads(capsys.readouterr().out)["claims"]
    assert claim["counterexample"]["start"] == {"S": 25, "I": 31, "R": 4}
    assert run([*shlex.split(claim["counterexample"]["command"])[1:], "--json"]) == 0
    assert min(json.loads(capsys.readouterr().out)["state"]["S"]) == pytest.approx(-4.2, abs=0.05)


def test_the_start_of_a_counterexample_can_be_given_on_the_command_line(capsys):
    assert run(["simulate", "hutchinson", "--until", "0.5", "--initial", "x=2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["state"]["x"][-1] == pytest.approx(2 * np.exp(-0.5))


@pytest.mark.parametrize("name", ["sis", "mackey_glass", "pulse_vaccination", "seasonal_seir"])
def test_positivity_is_proved_where_the_equations_show_it(name):
    found = verdict(name, "positive")
    assert (found.verdict, found.proof[:6]) == ("confirmed", "proved")


def test_a_pulse_that_takes_a_fixed_amount_is_not_positive():
    more = {"pulses": [{"every": 1, "jump": {"x": "-h"}}]}
    subject = model({"x": "x*(1 - x)"}, {"x": 1}, more=more, h=0.1)
    assert from_the_counterexample(subject, verdict(subject, "positive"), 30)["x"].min() < 0


@pytest.mark.parametrize(
    ("equation", "says", "expected"),
    [
        ("x*(1 - x(t - 1))", "globally_stable", "supported"),
        ("x*(1 - x(t - 2))", "globally_stable", "refuted"),
        ("x*(1 - x(t - 2))", "permanent and bounded", "supported"),
        ("x*(1 - x)*(x - 0.2)", "permanent", "refuted"),
        ("x*(1 - x)*(x - 0.2)", "bounded", "supported"),
        ("(1 - x)*(5 - x)", "bounded", "refuted"),
        ("(1 - x)*(5 - x)", "globally_stable", "refuted"),
        ("1/(1 + x)", "bounded", "undecided"),
    ],
)
def test_scalar_equations_whose_fate_is_known(equation, says, expected):
    subject = model({"x": equation}, {"x": 0.5}, True)
    assert verdict(subject, says).verdict == expected


def test_a_population_that_dies_out_beside_a_cycle_is_not_permanent():
    subject = model({"x": "x*(1 - x(t - 2))", "y": "y*(x - 1.1 - y)"}, {"x": 0.5, "y": 1}, True)
    assert "y dies out" in verdict(subject, "permanent").explanation


def test_starts_keep_a_conserved_total():
    subject = model({"S": "I - b*S*I", "I": "b*S*I - I"}, {"S": 0.9, "I": 0.1}, True, b=2)
    assert verdict(subject, "globally_stable").verdict == "supported"


@pytest.mark.slow
def test_troughs_that_deepen_for_ever_are_bounded_but_do_not_pass_for_permanent():
    """May and Leonard (1975): the heteroclinic cycle attracts, since 0.8 + 1.21 > 2."""
    equations = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.21*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    subject = model(equations, {"x": 0.5, "y": 0.3, "z": 0.2}, True)
    claims = bifkit.check(subject, ["bounded", "permanent"]).claims
    assert claims[0].verdict == "supported" and claims[1].verdict in ("undecided", "refuted")


@pytest.mark.slow
def test_chaos_can_be_permanent():
    assert verdict("mackey_glass", "permanent").verdict == "supported"
