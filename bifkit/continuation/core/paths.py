"""Which roots or multipliers cross the boundary of stability within one step along a branch."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bifkit import effort
from bifkit.arrays import Bools, Complexes, Floats
from bifkit.settings import NEGLIGIBLE, SIGNIFICANT
from bifkit.spectrum.spectrum import Spectrum

V = TypeVar("V", Floats, Complexes, complex)

_GRID = np.linspace(0.0, 1.0, 65)
_AHEAD = np.linspace(0.0, 2.0, 9)[1:]
_DRIFT = 1e6  # A value that rests on the boundary has a slope of up to so many times its noise.


def hermite(x: float | Floats, start: V, start_slope: V, end: V, end_slope: V) -> V:
    """The cubic on [0, 1] with the given values and slopes at its ends."""
    rise = end - start
    bend = (1 - x) * (start_slope - rise) - x * (end_slope - rise)
    return start + x * rise + x * (1 - x) * bend  # type: ignore[return-value]


@dataclass(frozen=True)
class Path:
    """One value's way through a step, as a cubic in the fraction of the step.

    `change` is what it adds to the count of unstable values. If that is zero, the value comes so
    near the boundary that it may have crossed and returned.
    """

    start: complex
    start_slope: complex
    end: complex
    end_slope: complex
    change: int
    fraction: float
    """Roughly where it meets the boundary."""

    def at(self, x: float) -> complex:
        """The estimate at the fraction x of the step."""
        return hermite(x, self.start, self.start_slope, self.end, self.end_slope)

    @property
    def real(self) -> bool:
        """Whether the value stays on the real axis."""
        return self.start.imag == 0


def paths_near_boundary(a: Spectrum, b: Spectrum) -> list[Path] | None:
    """The values that cross or graze the boundary between `a` and `b`; None if that is unclear.

    Slopes are per step. A value is followed if its present speed would take it across within two
    steps. Each such value needs one clear partner at the other end, and the crossings must add up
    to the change in the count.
    """
    assert a.slopes is not None and b.slopes is not None
    if not len(a.values) or not len(b.values):
        near = _heading_across(a, 1, a.noise).any() or _heading_across(b, -1, b.noise).any()
        return None if near or a.unstable != b.unstable else []
    ahead, behind = a.values + a.slopes / 2, b.values - b.slopes / 2
    defects = np.abs(ahead[:, None] - behind)
    effort.spend(defects.size / 100)
    far_a = far_b = np.zeros(0, dtype=np.int64)
    if a.discrete and a.unstable and b.unstable:
        exponential = _exponential(a, b)
        far_a, far_b = np.nonzero(exponential)
        defects[far_a], defects[:, far_b], defects[exponential] = np.inf, np.inf, 0.0
    above_a, above_b = a.growths > a.noise, b.growths > b.noise
    partner_of_a, partner_of_b = defects.argmin(axis=1), defects.argmin(axis=0)
    watched_a = _heading_across(a, 1, np.maximum(a.noise, b.noise[partner_of_a]))
    watched_b = _heading_across(b, -1, np.maximum(b.noise, a.noise[partner_of_b]))
    watched_a |= above_a & ~above_b[partner_of_a]
    watched_b |= above_b & ~above_a[partner_of_b]
    if not a.discrete:
        # One root may leave while another enters. Each then misses its partner by more than its
        # distance from the axis.
        watched_a |= above_a & (defects.min(axis=1) > a.growths)
        watched_b |= above_b & (defects.min(axis=0) > b.growths)
    elif a.unstable:
        watched_a |= above_a & _dips(a.values, b.values[partner_of_a])
        watched_a[far_a] = watched_b[far_b] = False
    if not (watched_a.any() or watched_b.any()):
        return [] if a.unstable == b.unstable else None
    pairs = {(i, partner_of_a[i]) for i in np.flatnonzero(watched_a & (a.values.imag >= 0))}
    pairs |= {(partner_of_b[j], j) for j in np.flatnonzero(watched_b & (b.values.imag >= 0))}
    paths, done = [], np.zeros(len(a.values), dtype=bool)
    for i, j in sorted(pairs):
        if done[i]:
            continue
        effort.spend(150)
        noise = float(max(a.noise[i], b.noise[j]))
        twins_a, twins_b = _twins(a, int(i), noise), _twins(b, int(j), noise)
        done |= twins_a
        rivals = np.concatenate([defects[i, ~twins_b], defects[~twins_a, j]])
        if twins_a.sum() != twins_b.sum() or 4 * defects[i, j] > rivals.min(initial=np.inf):
            return None
        real = [bool(t[s.values.imag <= 0].any()) for s, t in ((a, twins_a), (b, twins_b))]
        if real[0] != real[1]:
            return None
        given = a.values[i], a.slopes[i], b.values[j], b.slopes[j]
        z0, d0, z1, d1 = (complex(value.real if real[0] else value) for value in given)
        ends = z0, d0, z1, d1
        change = (int(above_b[j]) - int(above_a[i])) * int(twins_a.sum()) * (1 if real[0] else 2)
        curve = np.asarray(hermite(_GRID, *ends))
        growth = a.growth(curve) - np.linspace(a.noise[i], b.noise[j], len(_GRID))
        outside = (growth[:-1] > 0) & (growth[1:] > 0)
        if a.discrete and (outside & _dips(curve[:-1], curve[1:])).any():
            return None
        defect = ahead[i] - behind[j]
        # A root that misses its partner by much of its way may have been matched with another root.
        matched = not a.discrete and 4 * abs(defect) < abs(d0) + abs(d1) + abs(z0) * SIGNIFICANT
        error = abs(defect.real if matched else defect)
        if not change:  # A value that turns back may go further than its cubic, with no defect.
            error += max(0.0, min(abs(growth[0]), abs(growth[-1])) - np.abs(growth).min()) / 2
        doubt = error * (4 * _GRID * (1 - _GRID)) ** 2
        doubt[1:-1] += np.abs(np.diff(growth, 2)) / 4
        unclear = np.abs(growth) < doubt - noise
        flips = np.flatnonzero(np.diff(growth > 0))
        if change:
            steady = np.abs(np.diff(np.sign(np.diff(growth))))[unclear[1:-1]].sum() == 0
            if len(flips) > 1 or not steady or unclear.sum() > len(_GRID) / 4:
                return None
            k = flips[0] if len(flips) else int(np.argmin(np.abs(growth[:-1])))
            share = growth[k] / (growth[k] - growth[k + 1]) if len(flips) else 0.0
            paths.append(Path(*ends, change, float(k + share) * _GRID[1]))
        elif len(flips) or unclear.any():
            paths.append(Path(*ends, 0, float(_GRID[np.argmin(np.abs(growth))])))
    return paths if sum(path.change for path in paths) == b.unstable - a.unstable else None


def _exponential(a: Spectrum, b: Spectrum) -> Bools:
    """The pairs of multipliers between which the logarithm runs nearly straight, far outside.

    Such a multiplier may change by many powers of ten in a step. Had it passed near zero on the
    way, the slope of its logarithm would differ between the ends by 4 or more.
    """
    assert a.slopes is not None and b.slopes is not None
    outside_a, outside_b = a.growths > 1, b.growths > 1
    first, last = np.where(outside_a, a.values, 1.0), np.where(outside_b, b.values, 1.0)
    rise = np.log(last / first[:, None])
    bends = np.maximum(np.abs((a.slopes / first)[:, None] - rise), np.abs(b.slopes / last - rise))
    pairs = outside_a[:, None] & outside_b & (bends < 1) & (np.abs(rise.imag) < 1)
    # Only a match without a rival can be taken out of the pairing.
    return np.asarray(pairs & (pairs.sum(axis=0) == 1) & (pairs.sum(axis=1) == 1)[:, None])


def _heading_across(spectrum: Spectrum, direction: int, noises: Floats) -> np.ndarray:
    assert spectrum.slopes is not None
    now, noise = spectrum.growths[:, None], noises[:, None]
    ahead = spectrum.values[:, None] + direction * spectrum.slopes[:, None] * _AHEAD
    later = spectrum.growth(ahead)
    resting = (np.abs(now) <= noise) & (np.abs(later) <= _DRIFT * noise)
    return np.asarray((((now > noise) != (later > noise)) & ~resting).any(axis=1))


def _dips(start: Complexes, end: Complexes) -> Bools:
    """Whether a straight way comes nearest to zero between its ends, well inside the unit circle.

    A fast multiplier can go from above 1 to below −1 between any two samples.
    """
    length, turned = np.abs(end - start), -start * np.exp(-1j * np.angle(end - start))
    return np.asarray((turned.real > 0) & (turned.real < length) & (np.abs(turned.imag) < 0.9))


def _twins(spectrum: Spectrum, index: int, noise: float) -> np.ndarray:
    """The values that are one multiple value with this one."""
    value = spectrum.values[index]
    blur = NEGLIGIBLE * abs(value) + min(10 * noise, SIGNIFICANT)
    return np.asarray(np.abs(spectrum.values - value) <= blur)
