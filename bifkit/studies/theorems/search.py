"""Looks for parameter values at which a hypothesis holds and its conclusion fails.

False theorems tend to fail in a narrow window, often along the edge of the hypothesis. So after
sampling, the search closes in on that edge, and then descends the conclusion's margin.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bifkit import effort
from bifkit.arrays import Floats
from bifkit.settings import LIMITS, SIGNIFICANT
from bifkit.studies.common import progress
from bifkit.studies.theorems.margins import Margins
from bifkit.studies.theorems.region import DECADES, Region

_ROWS, _FEW_ROWS = 400, 8  # Judged at once in a batch, and where each is taken alone.
_BISECTIONS, _GENERATIONS = 14, 20
_OFFSPRING, _TOURNAMENT = 8, 30
_FIRST_STEP, _GROWTH, _DECLINE = 0.3, 1.5, 0.6
_OUTSIDE = 1e3  # Added to the score of a row that fails the hypothesis, so that any other beats it.


class Search:
    """All rows so far: coordinates `z`, and the margins `given` and `held` of the two parts."""

    def __init__(self, margins: Margins, region: Region) -> None:
        self.margins, self.region, self._random = margins, region, np.random.default_rng(0)
        self._count = _ROWS if margins.together else _FEW_ROWS
        self.z, (self.given, self.held) = np.empty((0, len(region.names))), np.empty((2, 0))

    def stages(self) -> Iterator[Floats]:
        """After each stage, the new suspects, those nearest to the model's values first."""
        whole = LIMITS.theorem_effort * effort.SECOND * (1 if self.margins.together else 2)
        self._judge(np.zeros((1, len(self.region.names))))
        plan = [
            (0.05, self._sample),
            (0.05, self._bisect),
            (0.45, self._sample),
            (0.15, self._bisect),
            (0.3, self._descend),
        ]
        seen = 0
        for share, step in plan:
            self._repeat(step, share * whole * bool(self.region.names))
            suspect = (self.given[seen:] > SIGNIFICANT) & (self.held[seen:] < -SIGNIFICANT)
            z, seen = self.z[seen:][suspect], len(self.z)
            yield self.region.values(z[np.argsort(np.abs(z).sum(axis=1), kind="stable")])

    def _repeat(self, step: Callable[[], Iterator[None]], units: float) -> None:
        end = effort.spent() + units
        while effort.spent() < end:
            for _ in step():
                if effort.spent() >= end:
                    break

    def _judge(self, z: Floats) -> tuple[Floats, Floats]:
        given, held = self.margins(self.region.values(z))
        self.z = np.vstack([self.z, z])
        self.given, self.held = np.append(self.given, given), np.append(self.held, held)
        progress(f"{np.count_nonzero(np.isfinite(self.held))} parameter sets meet the hypothesis")
        return given, held

    def _sample(self) -> Iterator[None]:
        self._judge(self.region.sample(self._random, self._count))
        yield

    def _bisect(self) -> Iterator[None]:
        """Between rows inside the hypothesis and rows outside; where there is no edge, sample."""
        met = self.given > 0
        if met.all() or not met.any():
            yield from self._sample() if met.any() else self._descend()
            return
        inside, outside = (
            self._random.choice(self.z[side], self._count // 4) for side in (met, ~met)
        )
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            holds = (self._judge(middle)[0] > 0)[:, None]
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
            yield

    def _descend(self) -> Iterator[None]:
        """Many (1 + λ) evolution strategies side by side, each from the best of a few rows."""
        random, chains = self._random, self._count // _OFFSPRING
        scores, each = _scores(self.given, self.held), np.arange(chains)
        pool = (
            np.flatnonzero(np.isfinite(self.held))
            if np.isfinite(self.held).any()
            else np.arange(len(scores))
        )
        drawn = random.choice(pool, (chains, _TOURNAMENT))
        best = drawn[each, scores[drawn].argmin(axis=1)]
        z, score, steps = self.z[best], scores[best], np.full(chains, _FIRST_STEP)
        shape = chains, _OFFSPRING, z.shape[1]
        for _ in range(_GENERATIONS):
            moves = random.normal(size=shape) * (random.random(shape) < 0.6)
            moves *= steps[:, None, None] * 10 ** random.uniform(-1, 0.5, (*shape[:2], 1))
            trials = np.clip(z[:, None] + moves, -DECADES, DECADES)
            found = _scores(*self._judge(trials.reshape(-1, shape[2]))).reshape(shape[:2])
            better = found.min(axis=1) < score
            z = np.where(better[:, None], trials[each, found.argmin(axis=1)], z)
            score, steps = (
                np.minimum(score, found.min(axis=1)),
                steps * np.where(better, _GROWTH, _DECLINE),
            )
            yield


def _scores(given: Floats, held: Floats) -> Floats:
    """Lower is nearer to a counterexample."""
    return np.nan_to_num(np.where(given > 0, held, _OUTSIDE - given), nan=np.inf)
