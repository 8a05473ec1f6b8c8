import math
import shlex

import numpy as np
import pytest
from cases import model, verdict

import bifkit
from bifkit.cli.main import run
from bifkit.studies.claims.language import read_statement
from bifkit.studies.claims.proving_theorems import proved
from bifkit.studies.theorems.region import Region

MACKEY_GLASS = "beta > gamma and n*(1 - gamma/beta) < {} implies stable_for_all(tau)"


def is_proved(subject, says, **fixed):
    subject = bifkit.load(subject) if isinstance(subject, str) else subject
    subject = subject.set(fixed)
    hypothesis, conclusion = read_statement(subject, says).parts
    return proved(subject, Region(subject, fixed, {}).ends, conclusion, hypothesis)


def test_the_sis_model_is_proved_stable_for_every_delay():
    found = verdict("sis", "R0 > 1 implies stable_for_all(tau)")
    assert found.verdict == "confirmed"
    assert found.proof.startswith("proved") and "all r > 0, beta > 0" in found.explanation


def test_a_theorem_that_holds_at_the_models_values_is_refuted_elsewhere():
    says = "I > 0 implies exists(hopf(tau))"
    assert verdict("rihan_sir", says, pointwise=True).verdict == "confirmed"
    assert verdict("rihan_sir", says, pointwise=True, set={"K": 2}).verdict == "refuted"
    found = verdict("rihan_sir", says)
    assert found.verdict == "refuted" and "ball arithmetic" in found.proof
    there = bifkit.load("rihan_sir").set(found.counterexample.parameters)
    assert all(len(f"{value:g}") <= 5 for value in there.parameters.values())
    derived = bifkit.formula(there, symbols=False)
    squares = np.roots(derived.frequency_polynomial[::-1])
    assert derived.state["I"] > 0 and not np.any((squares.imag == 0) & (squares.real > 0))


def test_mackey_and_glass_are_stable_up_to_two_and_no_further():
    assert verdict("mackey_glass", MACKEY_GLASS.format(2)).verdict == "confirmed"
    values = verdict("mackey_glass", MACKEY_GLASS.format(2.05)).counterexample.parameters
    assert 2 < values["n"] * (1 - values["gamma"] / values["beta"]) < 2.05


def test_the_printed_command_shows_the_counterexample(capsys):
    says = MACKEY_GLASS.format(2.05)
    assert (
        run(["check", "mackey_glass", "--set", "tau=1", "--set", "gamma=1.1", "--claim", says]) == 1
    )
    command = shlex.split(capsys.readouterr().out.split("To see it: ")[1].splitlines()[0])
    assert command[:3] == ["bifkit", "check", "mackey_glass"] and "tau=1" in command
    assert run(command[1:]) == 1
    assert "stable_for_all(tau) is refuted" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "says", "true"),
    [
        ("sis", "R0 > 1 implies stable_for_all(tau)", True),
        ("sis", "R0 > 1 implies I > 0", True),
        ("sis", "R0 > 0.999 implies I > 0", False),
        ("sis", "R0 > 0.999 implies exists(I > 0)", False),
        ("sis", "R0 > 1 implies exists(hopf(tau))", False),
        ("sis", "R0 > 1 implies not exists(hopf(tau))", True),
        ("sis", "R0 < 1.001 implies not exists(I > 0)", False),
        ("sis", "R0 > 1 implies unique(S > 0)", False),
        ("sis", "R0 > 1 implies positive", True),
        ("siri", "R0 > 1 implies positive", False),
        ("siri", "R0 > 1 implies stable", False),
        ("logistic_sir", "R0 > 1 implies stable_for_all(tau)", False),
        ("mackey_glass", MACKEY_GLASS.format(2), True),
        ("mackey_glass", MACKEY_GLASS.format(2.0001), False),
        ("hutchinson", "r > 0 implies exists(hopf(tau))", True),
        ("hutchinson", "r > 0 implies exists(hopf(tau, 2)) and x > 1", False),
        ("hutchinson", "r > 0 implies sqrt(r - 1) >= 0", False),
        ("hutchinson", "r > 1 implies sqrt(r - 1) > 0", True),
        ("hutchinson", "r > 0 implies (r - 1)^2 > 0", False),
        ("hutchinson", "r > 0 implies exp(-r*tau) < 1", True),
        ("hutchinson", "r > 0 implies exp(1 - r) < 1", False),
        ("hutchinson", "r > 0 implies sin(r) < 1", False),
    ],
)
def test_the_prover_alone_proves_what_is_true_and_nothing_else(name, says, true):
    assert is_proved(name, says) == true


def test_a_delay_that_is_set_to_zero_is_no_obstacle_to_a_proof():
    assert is_proved("siri", "R0 > 1 implies stable", tau=0)


@pytest.mark.slow
def test_what_is_true_but_not_proved_is_supported(capsys):
    says = "b > 0 implies log(1 + b) < b"
    subject = model({"x": "b - x"}, {"x": 1}, b=1)
    found = verdict(subject, says, over={"b": [0.5, 2]})
    assert (found.verdict, found.counterexample) == ("supported", None)
    assert (
        found.tried > 10_000 and 0.5 < found.region["b"][0] < 0.51 < 1.99 < found.region["b"][1] < 2
    )
    assert run(["check", "hutchinson", "--claim", "r*tau < 1.5 implies stable"]) == 0
    assert "1 supported" in capsys.readouterr().out


def test_over_and_set_narrow_a_theorem():
    subject = model({"x": "1 - a*x - b*x(t - tau)"}, {"x": 1}, a=2, b=1, tau=1)
    says = "tau > 0 implies stable_for_all(tau)"
    assert verdict(subject, says, set={"a": 2}, over={"b": [0, 2]}).verdict == "confirmed"
    found = verdict(subject, says, set={"a": 2}, over={"b": [0, 2.01]}).counterexample.parameters
    assert found["a"] == 2 < found["b"] < 2.01


@pytest.mark.parametrize(
    ("hypothesis", "hint"), [("r < 0", ""), ("r > 2 and r < 1", ""), ("r = 7*tau", "`tie`")]
)
def test_a_hypothesis_that_nothing_meets_is_undecided(hypothesis, hint):
    found = verdict("hutchinson", f"{hypothesis} implies stable")
    assert (found.verdict, found.tried) == ("undecided", 0)
    assert "meets the hypothesis" in found.explanation and hint in found.explanation


@pytest.mark.parametrize(
    ("says", "cause"),
    [
        ("R0 > 1 implies", "character 15: the expression ends too early"),
        ("implies stable", "character 1: unexpected 'implies'"),
        ("R0 implies stable", "character 1: a claim has the form"),
        ("R0 > 1 implies stabel", "character 16: .*did you mean 'stable'"),
        ("R0 > 1 implies I > 0 implies stable", "character 22: a theorem has one 'implies'"),
        ("not (R0 > 1 implies stable)", "character 13: a theorem has one 'implies'"),
        ("R0 > 1 and implies stable", "character 12: unexpected 'implies'"),
        ("(R0 > 1) + 1 > 0 implies stable", "character 5: expected a number here"),
        ("R0 > 1 implies unique(r > 0)", "character 16: unique takes a condition on the states"),
        ("R0 > 1 implies stable for 1 > tau < 2", "character 23: write stable for"),
        ("R0 > 1 implies stable for (tau < 1 and stable)", "character 23: write stable for"),
        ("R0 > 1 implies stable for S < 2", "character 27: expected the name of a parameter"),
    ],
)
def test_a_malformed_theorem_gets_one_line_with_its_place(says, cause):
    with pytest.raises(bifkit.InputError, match=cause) as raised:
        bifkit.check("sis", says)
    assert "\n" not in str(raised.value)


def test_over_is_only_for_theorems():
    with pytest.raises(bifkit.InputError, match="narrows a theorem"):
        verdict("sis", "stable", over={"r": [0, 1]})


def planted(random, family, true):
    """A model, a theorem, and from closed forms where its hypothesis and its conclusion hold."""
    factor = round(1 + 10 ** random.uniform(-4, -2) * (-1 if true else 1), 6)
    a, b, c, k = (float(f"{value:.2g}") for value in 10 ** random.uniform(-0.5, 0.5, 4))
    if family == "delay":
        subject = model({"x": "1 - a*x - b*x(t - tau)"}, {"x": 1}, a=a, b=b, tau=c)
        critical = "acos(-a/b)/sqrt(b^2 - a^2)"
        says = f"b > a and tau < {factor}*{critical} implies stable"

        def parts(a, b, tau):
            first = np.arccos(-np.minimum(a / b, 1)) / np.sqrt(np.abs(b * b - a * a))
            return (b > a) & (tau < factor * first), tau < first

    elif family == "loop":
        equations = {"x": "1 - a*x - k*z", "y": "x - b*y", "z": "y - c*z"}
        subject = model(equations, dict.fromkeys("xyz", 1), a=a, b=b, c=c, k=k)
        says = f"k < {factor}*(a + b)*(b + c)*(a + c) implies stable"

        def parts(a, b, c, k):
            limit = (a + b) * (b + c) * (a + c)
            return k < factor * limit, k < limit

    elif family == "threshold":
        equations = {"S": "a - b*S*I(t - tau) - c*S", "I": "b*S*I(t - tau) - (c + k)*I"}
        subject = model(equations, {"S": 1, "I": 1}, True, a=a, b=b, c=c, k=k, tau=1)
        says = f"{factor}*a*b > c*(c + k) implies I > 0 and stable_for_all(tau)"

        def parts(a, b, c, k, tau):
            return factor * a * b > c * (c + k), a * b > c * (c + k)

    else:  # A small disc far from any edge, in which the damping is negative.
        p, q = (float(f"{value:.3g}") for value in 10 ** random.uniform(-1.5, 1.5, 2))
        depth = float(f"{10 ** random.uniform(-4, -2) * (-1 if true else 1):.2g}")
        damping = f"(log(a/{p})^2 + log(b/{q})^2 - ({depth}))/100"
        subject = model(
            {"x": "y", "y": f"1 - (c + 1)*x - {damping}*y"}, {"x": 1, "y": 1}, a=a, b=b, c=c
        )
        says = "a*b > 1e-4 implies stable"

        def parts(a, b, c):
            return a * b > 1e-4, np.log(a / p) ** 2 + np.log(b / q) ** 2 > depth

    return subject, says, parts


FAMILIES = ("delay", "loop", "threshold", "disc")


@pytest.mark.slow
def test_planted_false_theorems_are_refuted():
    random, verdicts = np.random.default_rng(17), []
    for family in FAMILIES * 10:
        subject, says, parts = planted(random, family, true=False)
        own = np.array(list(subject.parameters.values()))
        for decades in (1, 3):
            given, held = parts(
                *(own * 10 ** random.uniform(-decades, decades, (20_000, len(own)))).T
            )
            assert np.mean(~held[given]) <= 0.01 if given.any() else True
        found = verdict(subject, says)
        verdicts.append(found.verdict)
        if found.verdict == "refuted":
            assert parts(**found.counterexample.parameters) == (True, False)
    print(f"{verdicts.count('refuted')} of {len(verdicts)} refuted")
    assert "confirmed" not in verdicts
    assert verdicts.count("refuted") >= math.ceil(0.95 * len(verdicts))


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_planted_true_theorems_are_not_refuted(family):
    subject, says, _ = planted(np.random.default_rng(17), family, true=True)
    assert verdict(subject, says).verdict in ("confirmed", "supported")
