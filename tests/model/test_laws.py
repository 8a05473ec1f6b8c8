import numpy as np
import pytest
from cases import fixed_immunity, model, values

import bifkit
from bifkit.model.structure.laws import Laws
from bifkit.model.system import System


def test_a_total_keeps_its_level_and_loses_its_zero_root():
    result = bifkit.roots("siri")
    assert result.conserved == ("S + I + R is held at 60",)
    assert list(result.state.values()) == pytest.approx([12.5, 35, 12.5], rel=1e-13)
    assert np.abs(result.roots).min() > 0.5


@pytest.mark.parametrize("start", [(0.8, 0.1, 0.1), (0.5, 0.45, 0.05), (0.99, 0.01, 0)])
def test_fixed_immunity_gives_one_threshold_whatever_the_start(start):
    diagram = bifkit.diagram(fixed_immunity(*start), {"tau": (0, 10)}, depth=0)
    assert values(diagram, "hopf") == pytest.approx([7.83910683007], rel=1e-11)
    assert any("C = 0" in text for text in diagram.warnings) == (start[1] != start[2])
    branch = diagram.branches[0]
    assert branch.state["R"] == pytest.approx(branch.parameters["tau"] * branch.state["I"])


def test_a_level_with_an_integral_comes_from_the_history():
    """With R left out, S + I + ∫I is conserved: 0.5 + 0.2 + 0.2·(1 − e⁻²)."""
    equations = {"S": "-2*S*I + I(t - tau)", "I": "2*S*I - I"}
    more = {"history": {"I": "0.2*exp(t)"}}
    immunity = model(equations, {"S": 0.5, "I": 0.2}, True, more, tau=2)
    expected = (0.2 + 0.2 * (1 - np.exp(-2))) / 3
    assert bifkit.roots(immunity).state["I"] == pytest.approx(expected, rel=1e-12)
    assert bifkit.simulate(immunity, 400).state["I"][-1] == pytest.approx(expected, rel=1e-7)


def test_weights_may_depend_on_the_varied_parameter():
    """s + x/Y = 2 + 1/Y is conserved, and s = d at rest."""
    equations = {"s": "(d*x - s*x)/Y", "x": "s*x - d*x"}
    diagram = bifkit.diagram(model(equations, {"s": 2, "x": 1}, True, d=1, Y=0.5), {"Y": (0.2, 3)})
    branch = diagram.branches[0]
    assert branch.state["x"] == pytest.approx(branch.parameters["Y"] + 1, rel=1e-12)


def test_a_law_must_hold_for_all_values_of_the_varied_parameter():
    closed = bifkit.load("sirs").set(mu=0, sigma=0)
    assert Laws(System(closed, ["beta"])).count == 1
    assert Laws(System(closed, ["sigma"])).count == 0


def test_pulses_that_keep_a_total_leave_no_unit_multiplier():
    equations = {"S": "w*R - b*S*I", "I": "b*S*I - I", "R": "I - w*R"}
    pulses = {"pulses": [{"every": 1, "jump": {"S": "-0.3*S", "R": "0.3*S"}}]}
    result = bifkit.roots(model(equations, {"S": 0.9, "I": 0.1, "R": 0}, True, pulses, w=0.5, b=4))
    assert len(result.multipliers) == 2
    assert result.stable
    assert sum(result.state.values()) == pytest.approx(1, rel=1e-12)
