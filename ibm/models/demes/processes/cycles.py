"""Find a cycle in a run's SSB, and the last years of the run that hold it a whole number of times."""

from __future__ import annotations

import numpy as np

from ibm.species.life_history import Floats

LEAST_SWING = 0.02  # of an area's mean SSB: a smaller range is no cycle
LEAST_LIKENESS = 0.7  # correlation between the SSB and that of one period before
SMALL_AREA = 1e-3  # of the stock: the swings of smaller areas count for less
MATCHED_YEARS = 4  # at each end of a window, which tell a rise from a fall


def whole_cycles(ssb: Floats, kept_years: int) -> tuple[float, int]:
    """The period of SSB (year, area), and the years to average. Without a cycle, NaN and `kept_years`.

    The cycle is sought in twice `kept_years`, and must come round one and a half times in them.
    """
    last = ssb[-2 * kept_years :]
    mean = last.mean(axis=0)
    if len(last) < 3 * MATCHED_YEARS or not mean.sum() > 0:
        return np.nan, kept_years
    swing = (last - mean) / (mean + SMALL_AREA * mean.sum())
    if np.ptp(swing[-kept_years:], axis=0).max() < LEAST_SWING or not (period := _period(swing)):
        return np.nan, kept_years
    # A period is seldom whole years, and areas may differ in it. The best window ends as it began.
    windows = np.arange(period - 1, len(last) - MATCHED_YEARS + 1)
    gap = sum(((swing[-k] - swing[-k - windows]) ** 2).sum(axis=1) for k in range(1, MATCHED_YEARS + 1))
    years = int(windows[np.argmin(gap / windows**2)])
    return float(period), years


def _period(swing: Floats) -> int:
    """The first lag at which the series, having been unlike itself, is most like itself again; else 0."""
    size = len(swing)
    lags = np.arange(2 * size // 3 + 1)
    products = np.fft.irfft((abs(np.fft.rfft(swing, 2 * size, axis=0)) ** 2).sum(axis=1))[lags]
    squares = (swing**2).sum(axis=1)
    early, late = (np.cumsum(each)[size - 1 - lags] for each in (squares, squares[::-1]))
    likeness = products / np.maximum(np.sqrt(early * late), 1e-300)
    peak = (likeness[1:-1] >= likeness[:-2]) & (likeness[1:-1] > likeness[2:])
    found = peak & (likeness[1:-1] > LEAST_LIKENESS) & (np.minimum.accumulate(likeness)[1:-1] < 0)
    return int(found.argmax()) + 1 if found.any() else 0
