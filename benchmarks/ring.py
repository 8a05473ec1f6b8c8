"""A ring of delayed units of any size, with answers that are known apart from bifkit."""

import numpy as np
from numpy.typing import NDArray

import bifkit

GAIN = 1.5


def model(units: int) -> "bifkit.Model":
    """xₖ' = −xₖ + a·tanh xₖ₋₁(t − 1), with the sign of the link that closes the ring reversed."""
    equations = {
        f"x{k}": f"-x{k} {'+' if k else '-'} a*tanh(x{(k - 1) % units}(t - tau))"
        for k in range(units)
    }
    return bifkit.Model.from_dict(
        {
            "parameters": {"a": GAIN, "tau": 1},
            "equations": equations,
            "initial": dict(zip(equations, _start(units).tolist(), strict=True)),
        }
    )


def hopfs(units: int) -> NDArray[np.float64]:
    """The gains a = √(1 + ω²) up to `GAIN` at which ω + arctan ω is an odd multiple of π/units."""
    phases, omega = np.pi * np.arange(1, units, 2) / units, 0.0
    for _ in range(20):
        omega -= (omega + np.arctan(omega) - phases) / (1 + 1 / (1 + omega**2))
    gains = np.hypot(1, omega)
    return gains[gains < GAIN]


def state(units: int, until: int) -> NDArray[np.float64]:
    """The state at a whole time, by the method of steps with SciPy's DOP853."""
    from scipy.integrate import solve_ivp

    x, gains = _start(units), GAIN * np.r_[-1, np.ones(units - 1)]
    pieces = [lambda t: _start(units)]

    def rates(t: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return gains * np.tanh(np.roll(pieces[0](t), 1)) - x

    for _ in range(until):
        step = solve_ivp(rates, (0, 1), x, "DOP853", rtol=1e-12, atol=1e-13, dense_output=True)
        x, pieces[0] = step.y[:, -1], step.sol
    return x


def _start(units: int) -> NDArray[np.float64]:
    return np.linspace(0.5, 0.25, units)
