import math

import numpy as np
import pytest
from cases import example, model, verdict

import bifkit


def test_a_seasonal_r0_is_not_the_average():
    found = verdict(example("seasonal_r0"), "R0() = 1.49129")
    assert (found.verdict, found.computed) == ("refuted", pytest.approx(1.384821819, rel=1e-9))


def test_under_pulses_it_is_the_known_formula_and_formula_gives_it():
    assert verdict("pulse_vaccination", "R0() = beta*mean_S/(m + g)").verdict == "confirmed"
    mean = 1 - 0.5 * math.expm1(0.02) / (0.02 * (math.expm1(0.02) + 0.5))
    assert pytest.approx(1800 * mean / 100.02, rel=1e-9) == bifkit.formula("pulse_vaccination").R0


def test_with_a_delay_pulses_and_a_conserved_total():
    """A delay of a whole period drops out of the threshold, so R0 is β times the mean of S."""
    equations = {"S": "R - b*S*I(t - 1)", "I": "b*S*I(t - 1) - I", "R": "I - R"}
    more = {"infected": ["I"], "pulses": [{"every": 1, "jump": {"S": "-S/2", "R": "S/2"}}]}
    subject = model(equations, {"S": 0.8, "I": 0.1, "R": 0.1}, True, more, b=3)
    mean = 1 - 0.5 / (1 - 0.5 / math.e) * (1 - 1 / math.e)
    assert verdict(subject, "R0() > 0").computed == pytest.approx(3 * mean, rel=1e-7)


def test_in_sweeps_and_sensitivity():
    found = bifkit.sweep("sirs", {"beta": (0.01, 0.2, 50)}, ["R0()", "R0() > 1"])
    exact = found.parameters["beta"] * 10 / (0.6 * 0.8)
    assert found.values["R0()"] == pytest.approx(exact, rel=1e-10)
    assert np.array_equal(found.values["R0() > 1"], exact > 1)
    effects = {e.parameter: e.elasticity for e in bifkit.sensitivity("sirs", "R0()").effects}
    assert effects == pytest.approx(
        {"sigma": -1.75, "beta": 1, "mu": 1, "gamma": -0.25, "delta": 0}
    )


def test_it_needs_the_infected_states_and_a_state_without_infection():
    with pytest.raises(bifkit.InputError, match="needs the infected states"):
        verdict("hutchinson", "R0() > 1")
    imported = model({"I": "0.1 + 2*I*(1 - I) - I"}, {"I": 0.5}, True, {"infected": ["I"]})
    assert "no steady state without infection" in verdict(imported, "R0() > 1").explanation
