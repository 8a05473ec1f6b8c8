import pytest
from cases import example, model, verdict

import bifkit
from bifkit.studies.claims.language import read_statement


@pytest.mark.parametrize(
    ("says", "expected"),
    [
        ("0.5 < x < 2", "confirmed"),
        ("0.5 < x < 0.9", "refuted"),
        ("x ≈ 1 and stable", "confirmed"),
        ("unstable or x >= 0.5 and not r > 2", "confirmed"),
        ("(unstable or x >= 0.5) and r > 2", "refuted"),
        ("not not stable", "confirmed"),
        ("stable and hopf(tau) = 1.575", "approximate"),
        ("stable and multiplier() < 1", "undecided"),
        ("unstable and multiplier() < 1", "refuted"),
        ("stable or multiplier() < 1", "confirmed"),
        ("stable and hopf(tau) = pi*r/2", "refuted"),
        ("stable for tau < 1.5", "confirmed"),
        ("stable for 0 ≤ tau < 1.6", "refuted"),
        ("stable for 1.5 > tau", "confirmed"),
        ("unstable for tau > hopf(tau)", "confirmed"),
        ("unstable for 3 > tau > 2", "confirmed"),
        ("stable for all tau", "refuted"),
    ],
)
def test_connectives_and_intervals(says, expected):
    assert verdict("hutchinson", says).verdict == expected


def test_a_new_word_yields_to_a_name_of_the_model():
    names = {"or": 2, "positive": 3, "mu2": 4}
    subject = model({"x": "or*positive - mu2*x"}, {"x": 1}, **names)
    assert verdict(subject, "x = or*positive/mu2 and positive > or").verdict == "confirmed"


@pytest.mark.parametrize(
    ("says", "expected"),
    [
        ("exists(I > 0)", "confirmed"),
        ("unique(I > 0)", "refuted"),
        ("unique(I > 1)", "confirmed"),
        ("unique(I = 0)", "confirmed"),
        ("exists(I > 0 and S > 155)", "refuted"),
    ],
)
def test_states_are_counted_exactly(says, expected):
    """Below its threshold this model has two endemic states, at I = 0.47 and 21.59."""
    assert verdict(example("saturated_treatment"), says).verdict == expected


def test_a_state_that_does_not_exist_is_denied_although_it_is_the_one_to_analyse():
    found = verdict("sis", "exists(I > 0)", set={"k": 0.2}, equilibrium={"I": "> 0"})
    assert (found.verdict, found.computed) == ("refuted", 0)


def test_states_that_are_only_searched_for_are_not_counted_with_confidence():
    subject = model({"x": "cos(x) - a*x"}, {"x": 1}, a=1)
    claims = bifkit.check(subject, ["exists(x > 0)", "unique(x > 0)", "exists(x > 2)"]).claims
    assert [claim.verdict for claim in claims] == ["confirmed", "supported", "undecided"]


def test_a_sweep_measures_joined_statements_but_no_theorem():
    found = bifkit.sweep("hutchinson", {"tau": (1, 2, 2)}, "stable and exists(x > 0)")
    assert found.values["stable and exists(x > 0)"].tolist() == [1, 0]
    with pytest.raises(bifkit.InputError, match="give it to check"):
        bifkit.sweep("hutchinson", {"tau": (1, 2, 2)}, "r > 0 implies stable")


@pytest.mark.parametrize(
    "says",
    [
        "not (r > 1 or tau < 2) and stable for 0 < tau < hopf(tau, 2)",
        "-r^2/(tau*x) - (r - 1/tau) < (-r)^-2/tau/r implies exists(x > 0 and not x > 2)",
    ],
)
def test_the_text_in_a_counterexamples_command_means_what_was_claimed(says):
    def meaning(statement):
        sides = [side.value for side in statement.operands]
        return statement.form, statement.parameter, sides, [*map(meaning, statement.parts)]

    subject = bifkit.load("hutchinson")
    statement = read_statement(subject, says)
    assert meaning(read_statement(subject, statement.text)) == meaning(statement)
