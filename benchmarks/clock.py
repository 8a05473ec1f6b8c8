"""Times work, in this process or as a command."""

import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

T = TypeVar("T")

RUNS, BUDGET = 7, 3.0
"""Work is repeated this often, or until the repeats have taken this many seconds."""
TIMEOUT = 600.0


def best(work: Callable[[], T], warm_up: Callable[[], object] | None = None) -> tuple[float, T]:
    """The shortest time of a few warm runs, and the answer. Slow work gives a cheap `warm_up`."""
    (warm_up or work)()
    times: list[float] = []
    while len(times) < RUNS and sum(times) < BUDGET:
        answer = None  # The last answer must not count towards this run's memory.
        seconds, answer = once(work)
        times.append(seconds)
    return min(times), answer


def once(work: Callable[[], T]) -> tuple[float, T]:
    """The time of one run, and the answer."""
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def output(
    command: Sequence[str], env: Mapping[str, str] | None = None, timeout: float = TIMEOUT
) -> str:
    """What a command prints. If it fails, the error has its last words."""
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=timeout)
    if done.returncode:
        raise RuntimeError(" ".join([f"status {done.returncode}:", *done.stderr.splitlines()[-3:]]))
    return done.stdout
