import json

import numpy as np
import pytest
from cases import example, verdict

import bifkit
from bifkit.cli.main import run
from bifkit.model.language.algebra import Translator

TIED, UNTIED = 1.58632759033, 1.85120343607


def test_a_tied_delay_follows(tmp_path, capsys):
    subject = example("two_lags")
    point = bifkit.diagram(subject.tie(tau2="tau1"), {"tau1": (0, 3)}, depth=0).points[0]
    assert [point.parameters["tau1"], point.omega] == pytest.approx(
        [TIED, 0.766760696443], rel=1e-10
    )
    found = verdict(subject, "exists(hopf(tau1))", tie={"tau2": "tau1"})
    assert (found.computed, found.tie) == (pytest.approx(TIED, rel=1e-10), {"tau2": "tau1"})
    bifkit.roots(subject).save(saved := tmp_path / "model.json")
    assert run(["formula", str(saved), "--tie", "tau2=tau1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["points"][0]["value"] == pytest.approx(
        TIED, rel=1e-10
    )


def test_a_copied_delay_stays_and_says_so():
    copied = example("two_lags").set(tau2="tau1")
    assert copied == example("two_lags") and copied.to_dict() == example("two_lags").to_dict()
    found = bifkit.diagram(copied, {"tau1": (0, 3)}, depth=0)
    assert found.points[0].parameters["tau1"] == pytest.approx(UNTIED, rel=1e-10)
    for result in (found, bifkit.check(copied), bifkit.formula(copied, symbols=False)):
        assert "tau2 was set from tau1" in result.warnings[0]
    assert not bifkit.diagram(copied, {"r": (1, 2)}, depth=0).warnings
    assert not bifkit.diagram(copied.set(tau2=0.3), {"tau1": (0, 3)}, depth=0).warnings


@pytest.mark.parametrize(
    ("ties", "cause"),
    [
        ({"tau3": "tau1"}, "unknown parameter"),
        ({"tau2": "x"}, "only on the parameters"),
        ({"tau2": "tau1", "tau1": "tau2"}, "refers to itself"),
    ],
)
def test_a_bad_tie_is_bad_input(ties, cause):
    with pytest.raises(bifkit.InputError, match=cause):
        example("two_lags").tie(ties)


def test_the_usual_cases_solve_the_characteristic_equation_with_both_delays():
    result = bifkit.formula(example("two_lags"))
    titles = [
        "tau1 alone",
        "tau2 alone",
        "tau1 = tau2",
        "tau1, with tau2 = 0.3",
        "tau2, with tau1 = 0.3",
    ]
    assert [case.title for case in result.cases] == titles
    assert [case.points[0].value for case in result.cases[2:4]] == pytest.approx(
        [TIED, UNTIED], rel=1e-10
    )
    (step,) = (step for step in result.derivation if step.title == "Characteristic equation")
    equation, *coefficients = step.lines
    numbers = {line.name: line.value for line in coefficients}
    words = Translator((), [*numbers, "lambda", "tau1", "tau2"], {})
    x, y = 11 / 18, 7 / 9
    for case in result.cases:
        point = case.points[0]
        delays = {**case.set, **dict.fromkeys([case.parameter, *case.tie], point.value)}
        lam = 1j * point.omega
        z1, z2 = (np.exp(-lam * delays[name]) for name in ("tau1", "tau2"))
        assert abs((lam + x * z1) * (lam + 0.4 * y) + 0.5 * x * y * z2) < 1e-10
        given = {words.parameters[n]: v for n, v in (numbers | delays | {"lambda": lam}).items()}
        assert abs(complex(words.expression(equation.text).subs(given).n())) < 1e-10
