"""The normal form at a Hopf point, after Bosschaert, Janssens and Kuznetsov (2020)."""

from functools import partial

import numpy as np

from bifkit.arrays import Complexes, Floats
from bifkit.spectrum.roots import Linearisation

_CANCELLED = 1e-9  # A coefficient this small beside its terms counts as zero.


def _wave(linear: Linearisation, vector: Complexes, lam: complex) -> Complexes:
    """What each tap reads of vector·exp(λθ)."""
    equations, transforms = linear.system.equations, np.exp(linear.past.log_transform(lam))
    return np.asarray(vector[equations.tap_state] * transforms[equations.tap_functional])


def cubic_coefficient(linear: Linearisation, inputs: Floats, omega: float) -> tuple[complex, bool]:
    """c₁ at the equilibrium with these `inputs`, and whether its real part is lost in its terms.

    With φ(θ) = q·exp(iωθ), |q| = 1, p·Δ'(iω)·q = 1, and B, C the second and third derivatives,

        c₁ = p·(B(φ̄, h₂₀) + 2·B(φ, h₁₁) + C(φ, φ, φ̄))/2,
        h₂₀ = exp(2iωθ)·Δ(2iω)⁻¹·B(φ, φ),   h₁₁ = Δ(0)⁻¹·B(φ, φ̄).
    """
    equations, past, lam = linear.system.equations, linear.past, 1j * omega

    def form(*directions: Complexes) -> Complexes:
        return equations.rate_field.derivative(len(equations.taps), inputs, directions)

    q, project = linear.eigenvectors(lam)
    phi = _wave(linear, q, lam)
    phi_slope = phi * past.log_transform_slope(lam)[equations.tap_functional]
    try:
        h20, h11 = (
            _wave(linear, linear.solve(at, form(phi, other), partial(form, phi_slope, other)), at)
            for at, other in ((2 * lam, phi), (0, phi.conj()))
        )
    except np.linalg.LinAlgError:
        return complex(np.nan, np.nan), True
    parts = [form(phi.conj(), h20) / 2, form(phi, h11), form(phi, phi, phi.conj()) / 2]
    terms = np.array([project @ part for part in parts])
    return complex(terms.sum()), not abs(terms.sum().real) > _CANCELLED * np.abs(terms).sum()


def first_lyapunov_coefficient(
    linear: Linearisation, inputs: Floats, omega: float
) -> tuple[float, str]:
    """l₁ = Re c₁/ω, and the criticality that it means."""
    c1, degenerate = cubic_coefficient(linear, inputs, omega)
    side = "supercritical" if c1.real < 0 else "subcritical"
    return c1.real / omega, "degenerate" if degenerate else side


def root_speed(linear: Linearisation, inputs: Floats, omega: float, drift: Floats) -> complex:
    """dλ/dp = −p·(dΔ/dp)·q at λ = iω, for the one free parameter. The state moves by `drift`."""
    system, lam = linear.system, 1j * omega
    equations, (q, project) = system.equations, linear.eigenvectors(lam)
    field, taps, phi = equations.rate_field, range(system.taps), _wave(linear, q, lam)
    change = field.derivative(system.taps, inputs, (phi, drift[equations.tap_state] + 0j))
    by_parameter = field.jacobian(system.free_inputs)
    slopes = by_parameter.entries.jacobian(taps)(inputs)
    # The derivative of xⁿ by n holds log x, and its limit at x = 0 is zero.
    change[by_parameter.rows] += np.nan_to_num(slopes) @ phi
    lags = linear.past.lag_slopes_at(np.zeros(1)).ravel()[equations.tap_functional]
    change -= field.jacobian(taps)(inputs) @ (lam * lags * phi)
    return complex(project @ change)
