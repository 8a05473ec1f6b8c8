"""The compiled time stepper: DOP853 with delays and pulses, resumable between calls."""

from typing import NamedTuple

import numpy as np

from bifkit.arrays import Bools, Floats, Ints
from bifkit.model.jit import allocating, call, kernel
from bifkit.simulation.tableau import DENSE, ERRORS, NODES, STAGES

DONE, PAUSED, FULL, FAILED = range(4)
"""Why `advance` returned: last stop reached, step budget spent, no room left, no step possible."""

TIME, STEP = range(2)
"""Entries of `Work.clock`."""

PIECES, STOP, SAMPLE, STEPS, STIFF = range(5)
"""Entries of `Work.counts`: pieces stored, next stop, next sample, steps, steps at the limit of
stability."""


class Functions(NamedTuple):
    """The equations to integrate. `inputs` holds taps, t and the parameters."""

    rate: Ints
    jump: Ints
    history: Ints
    inputs: Floats
    history_inputs: Floats
    tap_state: Ints
    tap_lag: Floats


class Work(NamedTuple):
    """The state of a run. Piece k is the dense output on spans[k] = (start, length)."""

    y: Floats
    clock: Floats
    counts: Ints
    spans: Floats
    pieces: Floats
    rtol: float
    atol: Floats


class Output(NamedTuple):
    """What to record: `samples` at `times`, and `extremes` as rows of least and greatest.

    `peaks` is a ring of each state's latest local maxima. Empty arrays switch any of them off.
    """

    times: Floats
    samples: Floats
    extremes: Floats
    peaks: Floats
    peak_counts: Ints


@kernel
def _dense(pieces: Floats, k: int, i: int, x: float) -> float:
    """State i at the fraction x of piece k."""
    value = 0.0
    for row in range(7, 0, -1):
        value = (value + pieces[k, row, i]) * (x if row % 2 else 1.0 - x)
    return float(pieces[k, 0, i] + value)


@kernel
def _read_past(
    f: Functions, w: Work, t: float, nudge: float, last: int, cursors: Ints, past: Floats
) -> None:
    """Fill in the delayed taps at time t from pieces 0 to `last`.

    Where a delayed time falls on a jump, the sign of `nudge` picks the side.
    """
    inputs, spans, pieces = f.inputs, w.spans, w.pieces
    for tap in range(len(w.y), len(f.tap_lag)):
        i, then = f.tap_state[tap], t - f.tap_lag[tap]
        if f.tap_lag[tap] <= 0.0:
            inputs[tap] = inputs[i]
        elif then + nudge < 0.0 or last < 0:
            f.history_inputs[0] = min(then, -1e-300)
            call(f.history, f.history_inputs, past)
            inputs[tap] = past[i]
        else:
            k = min(cursors[tap], last)
            while k < last and spans[k + 1, 0] <= then + nudge:
                k += 1
            while k > 0 and spans[k, 0] > then + nudge:
                k -= 1
            cursors[tap] = k
            inputs[tap] = _dense(pieces, k, i, (then - spans[k, 0]) / spans[k, 1])


@kernel
def _stages(
    f: Functions,
    w: Work,
    slopes: Floats,
    stages: tuple[int, int],
    h: float,
    last: int,
    cursors: Ints,
    scratch: Floats,
) -> None:
    """Evaluate a range of stages. Rows 16 and 17 of `slopes` get the states of stages 11, 12."""
    inputs, y, rate = f.inputs, w.y, f.rate
    n, taps, t = len(y), len(f.tap_lag), w.clock[TIME]
    nudge = min(0.25 * h, 2e-12 * (t + h))
    for stage in range(stages[0], stages[1]):
        for i in range(n):
            total = 0.0
            for j in range(stage):
                total += STAGES[stage, j] * slopes[j, i]
            inputs[i] = y[i] + h * total
        if stage in (11, 12):
            for i in range(n):
                slopes[stage + 5, i] = inputs[i]
        inputs[taps] = t + NODES[stage] * h
        if taps > n:
            _read_past(f, w, inputs[taps], (0.5 - NODES[stage]) * nudge, last, cursors, scratch)
        call(rate, inputs, scratch)
        for i in range(n):
            slopes[stage, i] = scratch[i]


@kernel
def _error(w: Work, slopes: Floats, h: float) -> float:
    """The local error over the tolerance; infinite if the step is not finite."""
    fifth = third = 0.0
    for i in range(len(w.y)):
        if not np.isfinite(slopes[17, i] + slopes[12, i]):
            return np.inf
        a = b = 0.0
        for j in range(12):
            a += ERRORS[0, j] * slopes[j, i]
            b += ERRORS[1, j] * slopes[j, i]
        allowed = w.atol[i] + w.rtol * max(abs(w.y[i]), abs(slopes[17, i]))
        fifth += (h * a / allowed) ** 2
        third += (h * b / allowed) ** 2
    if not np.isfinite(fifth + third):
        return np.inf
    return float(fifth / np.sqrt(fifth + 0.01 * third)) if fifth else 0.0


@kernel
def _store(w: Work, slopes: Floats, h: float, straight: bool) -> float:
    """Write the step's piece, or a straight line as a first guess. Returns the change made."""
    k, pieces = w.counts[PIECES], w.pieces
    w.spans[k, 0], w.spans[k, 1] = w.clock[TIME], h
    change = 0.0
    for i in range(len(w.y)):
        rise = h * slopes[0, i] if straight else slopes[17, i] - w.y[i]
        allowed = w.atol[i] + w.rtol * max(abs(w.y[i]), abs(w.y[i] + rise))
        middle = _dense(pieces, k, i, 0.5)
        change = max(change, abs(rise - pieces[k, 1, i]) / allowed)
        pieces[k, 0, i], pieces[k, 1, i] = w.y[i], rise
        pieces[k, 2, i] = h * slopes[0, i] - rise
        pieces[k, 3, i] = 0.0 if straight else 2 * rise - h * (slopes[12, i] + slopes[0, i])
        for row in range(4):
            total = 0.0
            for j in range(0 if straight else 16):
                total += DENSE[row, j] * slopes[j, i]
            pieces[k, 4 + row, i] = h * total
        change = max(change, abs(middle - _dense(pieces, k, i, 0.5)) / allowed)
    return change


@kernel
def _note(extremes: Floats, i: int, value: float) -> None:
    extremes[0, i] = min(extremes[0, i], value)
    extremes[1, i] = max(extremes[1, i], value)


@kernel
def _turning_point(pieces: Floats, k: int, i: int, sign: float) -> float:
    """Where in piece k state i is greatest (sign 1) or least (−1), by golden section."""
    low, high = 0.0, 1.0
    for _ in range(36):
        a, b = high - 0.618034 * (high - low), low + 0.618034 * (high - low)
        if sign * _dense(pieces, k, i, a) < sign * _dense(pieces, k, i, b):
            low = a
        else:
            high = b
    return 0.5 * (low + high)


@kernel
def _forget(w: Work, before: float) -> None:
    """Drop the pieces that ended before the time `before`."""
    count, first = w.counts[PIECES], 0
    while first + 2 < count and w.spans[first + 2, 0] < before:
        first += 1
    for k in range(count - first):
        w.spans[k, 0], w.spans[k, 1] = w.spans[k + first, 0], w.spans[k + first, 1]
        for row in range(8):
            for i in range(len(w.y)):
                w.pieces[k, row, i] = w.pieces[k + first, row, i]
    w.counts[PIECES] = count - first


@allocating
def advance(f: Functions, w: Work, out: Output, stops: Floats, fired: Bools, budget: int) -> int:
    """Step onto each of `stops` in turn and apply the pulses `fired` there."""
    y, clock, counts, extremes = w.y, w.clock, w.counts, out.extremes
    n, taps = len(y), len(f.tap_lag)
    slopes, cursors = np.zeros((18, n)), np.zeros(taps, dtype=np.int64)
    scratch, increments = np.zeros(n), np.zeros(n * fired.shape[1])
    longest, shortest = 0.0, np.inf
    for lag in f.tap_lag:
        if lag > 0.0:
            longest, shortest = max(longest, lag), min(shortest, lag)
    fresh, rejected, forced = True, False, 0
    while True:
        t = clock[TIME]
        while counts[SAMPLE] < len(out.times) and out.times[counts[SAMPLE]] <= t * (1 + 1e-13):
            for i in range(n):
                out.samples[counts[SAMPLE], i] = y[i]
            counts[SAMPLE] += 1
        for i in range(extremes.shape[1]):
            _note(extremes, i, y[i])
        if counts[STOP] == len(stops):
            return DONE
        if budget <= 0:
            return PAUSED
        budget -= 1
        if counts[PIECES] == len(w.spans):
            _forget(w, t - longest)
            if 2 * counts[PIECES] > len(w.spans):
                return FULL
        k, stop = counts[PIECES], stops[counts[STOP]]
        lands = t + 1.05 * clock[STEP] >= stop
        h = stop - t if lands else clock[STEP]
        if fresh:
            _stages(f, w, slopes, (0, 1), h, k - 1, cursors, scratch)

        # A delay shorter than the step reads the step's own piece: iterate until that settles.
        overlaps, error, stored = h > shortest * (1 + 1e-12), np.inf, False
        if overlaps and fresh:
            _store(w, slopes, h, fresh)
        for sweep in range(10):
            last = k if overlaps and (fresh or sweep > 0) else k - 1
            _stages(f, w, slopes, (1, 13), h, last, cursors, scratch)
            error = _error(w, slopes, h)
            if not overlaps or error == np.inf:
                break
            _stages(f, w, slopes, (13, 16), h, last, cursors, scratch)
            stored = _store(w, slopes, h, stored) < 0.1 and sweep > 0
            if stored:
                break
        if overlaps and not stored:
            error = max(error, 100.0)
        counts[STEPS] += 1

        # A step too small to resolve is taken anyway, which gets past a jump in the rates.
        smallest = 1e-14 * t + 1e-40 * stop
        if error > 1.0 and h > smallest:
            clock[STEP] = max(h * max(0.2, 0.9 * error**-0.125), 0.9 * smallest)
            rejected = True
            continue
        forced = forced + 1 if error > 1.0 else 0
        if error == np.inf or forced > 20:
            return FAILED

        end = stop if lands else t + h
        sampled = counts[SAMPLE] < len(out.times) and out.times[counts[SAMPLE]] < end * (1 - 1e-13)
        turns = False
        for i in range(extremes.shape[1]):
            turns |= slopes[0, i] * slopes[12, i] < 0.0
        if not stored and (longest > 0.0 or sampled or turns):
            _stages(f, w, slopes, (13, 16), h, k - 1, cursors, scratch)
            _store(w, slopes, h, stored)
        while counts[SAMPLE] < len(out.times) and out.times[counts[SAMPLE]] < end * (1 - 1e-13):
            x = (out.times[counts[SAMPLE]] - t) / h
            for i in range(n):
                out.samples[counts[SAMPLE], i] = _dense(w.pieces, k, i, x)
            counts[SAMPLE] += 1
        for i in range(extremes.shape[1]):
            _note(extremes, i, slopes[17, i])
            if slopes[0, i] * slopes[12, i] < 0.0:
                x = _turning_point(w.pieces, k, i, np.sign(slopes[0, i]))
                turning = _dense(w.pieces, k, i, x)
                _note(extremes, i, turning)
                if slopes[0, i] > 0.0 and i < len(out.peaks):
                    out.peaks[i, out.peak_counts[i] % out.peaks.shape[1]] = turning
                    out.peak_counts[i] += 1
        if longest > 0.0:
            counts[PIECES] += 1

        # Stages 11 and 12 share a time, so their difference measures the fastest rate.
        rise = run = 0.0
        for i in range(n):
            rise += abs(slopes[12, i] - slopes[11, i])
            run += abs(slopes[17, i] - slopes[16, i])
            y[i], slopes[0, i] = slopes[17, i], slopes[12, i]
        counts[STIFF] += h * rise > 3.0 * run
        growth = min(1.0 if rejected else 6.0, max(0.2, 0.9 * (error + 1e-30) ** -0.125))
        if not lands or h * growth > clock[STEP] or growth < 1.0:
            clock[STEP] = max(h * growth, smallest)
        clock[TIME], fresh, rejected = end, lands, False

        if lands:
            pulsed = False
            for pulse in range(fired.shape[1]):
                if fired[counts[STOP], pulse]:
                    if not pulsed:
                        for i in range(n):
                            f.inputs[i] = y[i]
                        f.inputs[taps] = end
                        before = -min(0.125 * h, 1e-12 * end)
                        _read_past(f, w, end, before, counts[PIECES] - 1, cursors, scratch)
                        call(f.jump, f.inputs, increments)
                    pulsed = True
                    for i in range(n):
                        y[i] += increments[pulse * n + i]
            for i in range(n):
                if not np.isfinite(y[i]):
                    return FAILED
            counts[STOP] += 1


@allocating
def advance_rows(
    f: Functions, w: Work, out: Output, rows: Floats, span: Floats, fired: Bools, budget: int
) -> None:
    """Carry each of `rows` from span[0] to span[1] without delays; NaN where that fails."""
    for row in range(len(rows)):
        for i in range(len(w.y)):
            w.y[i] = rows[row, i]
        w.clock[TIME], w.clock[STEP], w.counts[STOP] = span[0], 0.05 * (span[1] - span[0]), 0
        done = np.isfinite(w.y[0]) and advance(f, w, out, span[1:], fired, budget) == DONE
        for i in range(len(w.y)):
            rows[row, i] = w.y[i] if done else np.nan
