"""Models with known answers, and small helpers, shared by the tests."""

from pathlib import Path

import numpy as np

import bifkit


def model(equations, initial=None, nonnegative=False, more=None, **parameters):
    """A model that starts at `initial`, or at zero and is then analysed at the origin."""
    origin = dict.fromkeys(equations, 0)
    tables = {"initial": initial} if initial else {"initial": origin, "equilibrium": origin}
    return bifkit.Model(
        equations=equations, parameters=parameters, nonnegative=nonnegative, **tables | (more or {})
    )


def example(name):
    """One of the model files in `models/`."""
    return bifkit.load(Path(__file__).with_name("models") / f"{name}.toml")


def values(diagram, kind, branch=None):
    """The parameter values of a diagram's points of one kind, in order."""
    points = [p for p in diagram.points if p.type == kind and branch in (None, p.branch)]
    return sorted(next(iter(p.parameters.values())) for p in points)


def verdict(subject, says, **table):
    """The verdict on one claim."""
    return bifkit.check(subject, {"says": says, **table}).claims[0]


def close_crossings():
    equations = {
        "x": "y",
        "y": "-x - 0.1*x(t - tau) - 2*zeta*y - 0.52*y(t - tau) + 0.1*x(t - tau)^3",
    }
    return model(equations, tau=1, zeta=-0.016225)


def stage_structure():
    equations = {
        "x": "x*(1 - x) - 5*y*(1 - exp(-0.1*x))",
        "y": "-0.02*y + 3*exp(-0.02*tau)*y(t - tau)*(1 - exp(-0.1*x(t - tau)))",
    }
    return model(equations, {"x": 0.1, "y": 1}, True, tau=1)


def fixed_immunity(S=0.8, I=0.1, R=0.1):
    equations = {"S": "-2*S*I + I(t - tau)", "I": "2*S*I - I", "R": "I - I(t - tau)"}
    return model(equations, {"S": S, "I": I, "R": R}, True, tau=1)


def head_counts():
    """Five million people, with rates per day from 1e-7 to 0.2."""
    equations = {
        "S": "mu*N - beta*S*I(t - tau) - mu*S",
        "I": "beta*S*I(t - tau) - (gamma + mu)*I",
        "R": "gamma*I - mu*R",
    }
    start = {"S": 4e6, "I": 10, "R": 0}
    return model(equations, start, True, mu=3.5e-5, N=5e6, beta=1e-7, gamma=0.2, tau=3)


def planted_hopf(seed):
    """A random system whose Hopf points in τ are known, with those points up to τ = 12.

    It is a set of scalar equations x' = −a·x − b·x(t − τ), mixed by a random change of basis and
    scaled unevenly. Each with b > |a| crosses at ω = √(b² − a²), τ = (acos(−a/b) + 2πk)/ω.
    """
    random = np.random.default_rng(seed)
    n = int(random.integers(1, 5))
    a = random.uniform(-0.5, 1.5, n)
    b = np.abs(a) + random.uniform(0.05, 1.5, n)
    calm = (random.random(n) < 0.3) & (a > 0)
    b[calm] = 0.7 * a[calm]
    basis = np.linalg.qr(random.normal(size=(n, n)))[0] @ np.diag(random.uniform(1, 2, n))
    basis = np.diag(10.0 ** random.uniform(-3, 3, n)) @ basis
    now, then = (basis @ np.diag(-d) @ np.linalg.inv(basis) for d in (a, b))
    equations = {
        f"x{i}": " + ".join(
            f"({now[i, k]:.17g})*x{k} + ({then[i, k]:.17g})*x{k}(t - tau)" for k in range(n)
        )
        + f" - x{i}^3"
        for i in range(n)
    }
    omegas = np.sqrt(b[~calm] ** 2 - a[~calm] ** 2)
    angles = np.arccos(-a[~calm] / b[~calm])
    delays = ((angles + 2 * np.pi * np.arange(10)[:, None]) / omegas).ravel()
    return model(equations, tau=random.uniform(0, 12)), np.sort(delays[delays < 12])


def stem_cells():
    """Resting stem cells that return, doubled, after a cell cycle of length τ."""
    now, then = (f"8*{Q}/(1 + ({Q}/0.08086)^2)" for Q in ("Q", "Q(t - tau)"))
    rate = f"-0.022*Q - {now} + 2*exp(-0.1*tau)*{then}"
    return model({"Q": rate}, {"Q": 1.1}, True, tau=5.74)


def consumer_resource(conversion):
    """Pachepsky, Nisbet and Murdoch (2008): the young, B, all join the adults at once."""
    equations = {"F": "10*F*(1 - F) - F*C", "C": "-C", "B": "a*F*C"}
    pulse = {"pulses": [{"every": 1, "jump": {"C": "B", "B": "-B"}}]}
    return model(equations, {"F": 0.5, "C": 1, "B": 0}, True, pulse, a=conversion)


def maturation(delay):
    """Cooke, van den Driessche and Zou (1999). The incidence has no derivative at extinction."""
    equations = {
        "I": "14*(N - I)*I/N - 11.5*I",
        "N": "80*exp(-N(t - T))*N(t - T)*exp(-T) - N - 10*I",
    }
    return model(equations, {"I": 2, "N": 3.5}, True, T=delay)


def bcg(**changes):
    """Bunimovich-Mendrazitsky and others (2008). Without a tumour, I' = −1.1·E·I is neutral."""
    equations = {
        "B": "B*(-1 - 1.25*E - 0.285*U)",
        "E": "E*(-0.41 + 0.12*B - 0.003*I) + 0.52*I",
        "I": "-1.1*E*I + 0.285*B*U",
        "U": "U*(-0.285*B + 0.12*(1 - 0.011*U))",
    }
    pulse = {"pulses": [{"every": 7, "jump": {"B": "b"}}]}
    return model(equations, {"B": 0.1, "E": 0.1, "I": 0.1, "U": 5}, True, pulse, **changes)


def nonlinear_incidence():
    """Hethcote, Lewis and van den Driessche (1989)."""
    equations = {"I": "30*I^2*(1 - I - R) - I", "R": "I - I(t - tau)"}
    return model(equations, {"I": 0.25, "R": 0.5}, True, tau=2)


def treated_vector_disease(**changes):
    """Cooke (1979), with pulses of treatment. The values are from a separate period map."""
    pulse = {"pulses": [{"every": 1, "jump": {"y": "-p*y"}}]}
    return model({"y": "2*y(t - tau)*(1 - y) - 0.5*y"}, {"y": 0.3}, True, pulse, **changes)
