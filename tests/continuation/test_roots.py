import numpy as np
import pytest
from cases import head_counts, model
from scipy.special import lambertw

import bifkit


def upper(values):
    values = np.asarray(values)
    return np.sort_complex(values[values.imag > -1e-9])[::-1]


@pytest.mark.parametrize(
    ("a", "tau"), [(1, 1), (0.2, 1), (1, 300), (1e-5, 3e5), (1e4, 1e-3), (1, 1e-6), (-1, 2)]
)
def test_roots_are_lambert_w(a, tau):
    result = bifkit.roots(model({"x": "-a*x(t - tau)"}, a=a, tau=tau))
    exact = lambertw(-a * tau, np.arange(-200, 200)) / tau
    found = upper(result.roots)
    assert found == pytest.approx(upper(exact)[: len(found)], rel=1e-10)
    assert len(result.roots) >= 10 or tau == 1e-6
    assert result.unstable == np.sum(exact.real > 0)


def test_multiple_roots_are_counted_as_often_as_they_occur():
    equations = {"x": "-x(t - 2)", "y": "x - y(t - 2)", "z": "-z(t - 2)"}
    result = bifkit.roots(model(equations))
    assert result.unstable == 6
    assert upper(result.roots)[:3] == pytest.approx([lambertw(-2) / 2] * 3, rel=1e-9)


def chebyshev_roots(matrices, lags, nodes=60):
    """An independent method: collocation of the generator."""
    n, points = len(matrices[0]), (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) * max(lags) / 2
    weights = (-1.0) ** np.arange(nodes + 1) * np.r_[0.5, np.ones(nodes - 1), 0.5]
    slopes = weights / weights[:, None] / (points[:, None] - points + np.eye(nodes + 1))
    generator = np.kron(slopes - np.diag(slopes.sum(axis=1)), np.eye(n))
    generator[:n] = 0
    for matrix, lag in zip(matrices, lags, strict=True):
        row = weights / (-lag - points + 1e-100)
        generator[:n] += np.kron(row / row.sum(), matrix)
    return np.linalg.eigvals(generator)


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_with_two_delays_match_collocation(seed):
    random = np.random.default_rng(seed)
    n, lags = 1 + seed % 4, [0, *random.uniform(0.1, 4, 2).round(3)]
    matrices = random.normal(size=(3, n, n)).round(3)
    equations = {
        f"x{i}": " + ".join(
            f"({matrices[j, i, k]})*x{k}(t - {lags[j]})" for j in range(3) for k in range(n)
        )
        for i in range(n)
    }
    result, expected = bifkit.roots(model(equations), count=6), chebyshev_roots(matrices, lags)
    found = upper(result.roots)
    assert found == pytest.approx(upper(expected)[: len(found)], abs=1e-7)
    assert result.unstable == np.sum(expected.real > 0)


@pytest.mark.parametrize(
    ("name", "changes", "state"),
    [
        ("logistic_sir", {}, [9.5, 12.8]),
        ("sis", {}, [0.968245836552, 0.236623718939]),
        ("sis", {"k": 0.2}, [0.2 * 0.2 / 0.85, 0]),
        ("pulse_sir", {}, [22.56538054904, 5.249247672572, 2.729476974673]),
        ("pulse_sir", {"b": 3}, [5.026932259215, 0, 0.616296016546]),
    ],
)
def test_the_analysed_state(name, changes, state):
    found = bifkit.roots(bifkit.load(name).set(changes)).state
    assert list(found.values()) == pytest.approx(state, rel=1e-11, abs=0)


def test_reference_states_given_to_fewer_digits():
    rihan = bifkit.roots("rihan_sir").state
    assert list(rihan.values()) == pytest.approx([1.627907, 0.973499, 2.920498], abs=5e-7)
    first = bifkit.roots(bifkit.load("saturated_sir").set(tau=0)).state
    second = bifkit.roots(bifkit.load("saturated_sir").set(K=50)).state
    found = [first["S"], first["I"], second["S"], second["I"]]
    assert found == pytest.approx([6.25, 0.45573, 10.50370, 0.20969], abs=5e-6)


@pytest.mark.parametrize(
    ("b", "multipliers"),
    [
        (6, [0.179386904556 + 0.08796173113j, 0.179386904556 - 0.08796173113j, -0.108359483385]),
        (3, [0.795223152351, 0.364554981983, 0.172617874759]),
    ],
)
def test_multipliers(b, multipliers):
    result = bifkit.roots(bifkit.load("pulse_sir").set(b=b))
    assert result.multipliers == pytest.approx(multipliers, abs=1e-11)


def test_equilibrium_picks_the_state():
    sir = bifkit.load("logistic_sir")
    assert bifkit.roots(sir).others == ({"S": pytest.approx(10.78), "I": 0}, {"S": 0, "I": 0})
    assert bifkit.roots(sir.replace(equilibrium={"I": 0})).state["S"] == pytest.approx(10.78)
    assert bifkit.roots(sir.replace(equilibrium={"S": 1, "I": 0})).state == {"S": 0, "I": 0}
    with pytest.raises(bifkit.NumericsError, match="no steady state meets"):
        bifkit.roots(sir.set(beta=0.01).replace(equilibrium={"I": "> 0"}))


def test_the_nearer_of_two_stable_states_is_chosen():
    for start, expected in [(0.3, 1), (-0.2, -1)]:
        assert bifkit.roots(model({"x": "x - x^3"}, {"x": start})).state["x"] == pytest.approx(
            expected
        )


def test_head_counts_need_no_scaling():
    S = (0.2 + 3.5e-5) / 1e-7
    state = bifkit.roots(head_counts()).state
    assert [state["S"], state["I"]] == pytest.approx(
        [S, 3.5e-5 * (5e6 - S) / (0.2 + 3.5e-5)], rel=1e-12
    )


@pytest.mark.parametrize(
    ("subject", "cause"),
    [
        ("kermack_mckendrick", "not isolated"),
        (model({"x": "1 + x^2"}, {"x": 1}), "no steady state was found"),
        (model({"x": "-abs(x) - 2*x"}), "derivative does not exist"),
        (model({"x": "-sqrt(x)"}), "does not exist"),
    ],
)
def test_what_cannot_be_analysed_is_named(subject, cause):
    with pytest.raises(bifkit.BifkitError, match=cause):
        bifkit.roots(subject)


def test_many_steady_states_are_all_found():
    assert len(bifkit.roots(model({"x": "9*sin(x) - x"}, {"x": 1})).others) == 6
