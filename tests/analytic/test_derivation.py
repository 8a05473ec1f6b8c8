import contextlib
import time

import pytest
import sympy as sp
from cases import model

import bifkit
from bifkit.analytic import patience
from bifkit.analytic.patience import OutOfTime, time_limit
from bifkit.model.language.algebra import Translator


def lines(result):
    found = {}
    for step in result.derivation:
        for line in step.lines:
            found.setdefault(line.name, line)
    return found


def same(result, derived, printed):
    """Whether two texts are one expression, in symbols."""
    names = [*result.model.states, *result.model.parameters, "N", "omega", "P1", "P2", "Q1", "Q2"]
    words = Translator((), names, {})
    return sp.simplify((words.expression(derived) - words.expression(printed))._sympy_()) == 0


PRINTED = {
    "logistic_sir": {
        "S": "d/beta",
        "I": "(k*beta*(r + mu) - r*d)/(k*beta^2)",
        "R0": "k*beta*(r + mu)/(r*d)",
        "P1": "-r - mu + 2*r*S/k - beta*S + d",
        "P2": "r*beta*S - r*d + mu*beta*S - mu*d - 2*r*beta*S^2/k + 2*r*d*S/k",
        "Q1": "beta*I",
        "Q2": "beta*d*I",
        "cos(omega*tau)": "((Q2 - P1*Q1)*omega^2 - P2*Q2)/(Q1^2*omega^2 + Q2^2)",
    },
    "siri": {
        "I": "(beta*N - gamma)/beta",
        "R": "(beta*N*gamma - gamma^2)/(beta*(alpha + beta*N - gamma))",
        "R0": "beta*N/gamma",
        "P1": "gamma + alpha + beta*I - beta*R",
        "P2": "alpha*gamma - alpha*beta*R",
        "Q1": "beta*I - beta*S",
        "Q2": "beta*gamma*I - beta^2*R*I + alpha*beta*I + beta^2*I^2 - alpha*beta*S - beta^2*S*I",
    },
    "sis": {
        "P1": "2*r/k*S + 2*beta*S*I + d + gamma - (r - d)",
        "P2": "2*r/k*(d + gamma)*S + 2*beta*d*S*I - (r - d)*(d + gamma)",
        "Q1": "-beta*S^2",
        "Q2": "-2*r*beta/k*S^3 + (r - d)*beta*S^2",
        # The square of the paper's R0, and minus its formula (12).
        "R0": "(k*(r - d)/r)^2*beta/(d + gamma)",
        "cos(omega*tau)": "-((P1*Q1 - Q2)*omega^2 + P2*Q2)/(Q1^2*omega^2 + Q2^2)",
    },
}


@pytest.mark.parametrize("name", PRINTED)
def test_the_papers_formulas_in_symbols(name):
    result = bifkit.formula(name)
    found = lines(result)
    assert [
        key for key, text in PRINTED[name].items() if not same(result, found[key].text, text)
    ] == []


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("logistic_sir", [{}, {"beta": 0.088}, {"beta": 0.0882}]),
        ("siri", [{}, {"gamma": 1.21}]),
        ("sis", [{}, {"k": 0.2}, {"k": 4.1}, {"k": 4.13}]),
        ("saturated_sir", [{}, {"tau": 1.55}, {"tau": 1.56}]),
    ],
)
def test_r0_is_on_the_papers_side_of_one(name, changes):
    subjects = [bifkit.load(name).set(change) for change in changes]
    theirs = [
        bifkit.check(subject, "R0 > 1").claims[0].verdict == "confirmed" for subject in subjects
    ]
    assert [bifkit.formula(subject).R0 > 1 for subject in subjects] == theirs
    assert set(theirs) == {True, False}


@pytest.mark.parametrize(
    ("equations", "infected", "expected"),
    [
        (
            {"S": "m - m*S - b*S*I", "E": "b*S*I - (m + a)*E", "I": "a*E - (m + g)*I"},
            ["E", "I"],
            "a*b/((m + a)*(m + g))",
        ),
        ({"H": "b*V*(1 - H) - g*H", "V": "a*H*(1 - V) - m*V"}, ["H", "V"], "sqrt(a*b/(g*m))"),
        ({"S": "m - S*(m + b*I)", "I": "I*(b*S - g)"}, ["I"], "b/g"),
    ],
)
def test_next_generation_matrices(equations, infected, expected):
    start = dict.fromkeys(equations, 0.2)
    result = bifkit.formula(
        model(equations, start, True, {"infected": infected}, m=0.1, a=2, b=3, g=1)
    )
    assert same(result, f"({lines(result)['R0'].text})^2", f"({expected})^2")
    assert pytest.approx(bifkit.model.model.constant(result.model, expected, "R0")) == result.R0


def test_a_state_that_does_not_solve_is_given_in_numbers():
    result = bifkit.formula(model({"x": "cos(x) - x(t - tau)"}, {"x": 1}, tau=1))
    assert (lines(result)["x"].text, lines(result)["x"].value) == ("", pytest.approx(0.7390851332))
    assert "no formula was found" in result.derivation[0].note


def test_the_time_limit_ends_endless_work():
    with pytest.raises(OutOfTime), time_limit(0.05):
        for _ in range(1000):
            (lambda: time.sleep(0.01))()


def test_a_time_limit_holds_even_if_its_first_signal_is_swallowed():
    """Python drops an exception that is raised in a finaliser or in the collector's callback."""

    def work():
        time.sleep(0.01)

    with pytest.raises(OutOfTime), time_limit(0.05):
        with contextlib.suppress(OutOfTime):
            while True:
                work()
        for _ in range(500):
            work()


def test_work_that_is_unlucky_with_one_seed_is_tried_with_another(monkeypatch):
    monkeypatch.setattr(patience, "_ATTEMPTS", (0.05, 0.05))
    draws = []

    def unlucky(times):
        draws.append(patience.rng.random())
        while len(draws) <= times:
            sp.Symbol("x")
        return draws[-1]

    assert patience.patiently(unlucky, 1) != draws[0]
    with pytest.raises(bifkit.NumericsError, match="too long"):
        patience.patiently(unlucky, 9)
    assert draws[2:] == draws[:2]
