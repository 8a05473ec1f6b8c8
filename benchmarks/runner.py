"""Runs the sides of rows, one process at a time, and judges what they report."""

import json
import subprocess
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from benchmarks.clock import TIMEOUT, output
from benchmarks.peers import PEERS
from benchmarks.rows import MEGABYTES, Row, Side, Timing


@dataclass(frozen=True)
class Run:
    """A side with its timing, or with the reason why there is none."""

    side: Side
    timing: Timing | None = None
    skipped: str = ""
    crash: str = ""

    @property
    def failed(self) -> bool:
        """Whether it crashed or gave a wrong answer."""
        return bool(self.crash or (self.timing and self.timing.wrong))


@dataclass(frozen=True)
class Outcome:
    """A row with the runs of its sides, bifkit's first."""

    row: Row
    runs: tuple[Run, ...]

    @property
    def failed(self) -> bool:
        """Whether any side did."""
        return any(run.failed for run in self.runs)

    @property
    def figure(self) -> float | None:
        """bifkit against the fastest other side, if both ran and no answer was wrong."""
        times = [self.row.seconds(run.timing) for run in self.runs if run.timing]
        if self.failed or len(times) < 2:
            return None
        return self.row.target.figure(times[0], min(times[1:]))

    @property
    def verdict(self) -> str:
        """Whether the target and the limit on memory are met; empty if there is nothing to say."""
        ours, target = self.runs[0].timing, self.row.target
        if self.failed or ours is None:
            return "**FAILED**"
        if (ours.megabytes or 0) > MEGABYTES:
            return f"**no**: over {MEGABYTES} MB"
        if self.figure is None or target.bound is None:
            return ""
        return "yes" if target.met(self.figure) else "**no**"


def outcomes(rows: Iterable[Row], *, peers: bool) -> Iterator[Outcome]:
    """Run each row. A side that several rows share runs once."""
    done: dict[Side, Run] = {}
    for row in rows:
        sides = (row.ours, *row.others)
        for index, side in enumerate(sides):
            if side not in done:
                done[side] = _run(row, index, side, peers=peers)
        yield Outcome(row, tuple(done[side] for side in sides))


def _run(row: Row, index: int, side: Side, *, peers: bool) -> Run:
    if side.tool in PEERS and (why := PEERS[side.tool].missing() if peers else "--no-peers"):
        return Run(side, skipped=why)
    print(f"{row.name}: {side.label or side.tool}", file=sys.stderr, flush=True)
    command = [sys.executable, "-m", "benchmarks.worker", row.name, str(index)]
    try:
        # The worker's own commands time out first, so that none outlives it.
        return Run(side, Timing(**json.loads(output(command, None, 2 * TIMEOUT).splitlines()[-1])))
    except (RuntimeError, subprocess.TimeoutExpired) as problem:
        return Run(side, crash=" ".join(str(problem).split()))
