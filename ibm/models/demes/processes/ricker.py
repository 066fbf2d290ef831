"""The temperature-Ricker curve with LOESS residuals (Heath et al. 2008, section 2.13)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm.species.life_history import Floats


@dataclass(frozen=True)
class Ricker:
    """recruits = slope SSB exp(-SSB / peak_ssb), known for SSB up to `max_ssb`."""

    slope: float
    peak_ssb: float
    max_ssb: float

    def __call__(self, ssb: Floats) -> Floats:
        return self.slope * ssb * np.exp(-ssb / self.peak_ssb)

    def rising_limb(self, ceiling: float) -> Floats:
        """Ten even steps of SSB, up to where recruits are half their greatest or half `ceiling`."""
        ssb = np.linspace(0, min(self.peak_ssb, self.max_ssb), 1001)
        recruits = self(ssb)
        return np.interp(min(recruits[-1], ceiling) / 2, recruits, ssb) * np.linspace(0.1, 1, 10)


@dataclass(frozen=True)
class RickerFit:
    """recruits = b SSB exp(d T - SSB / f), fitted to year classes. Vectors are over `year`."""

    year: Floats
    ssb: Floats
    recruits: Floats
    temperature: Floats
    b: float
    d: float
    f: float
    smooth: Floats
    """LOESS of the log residuals against the year."""

    @property
    def fitted(self) -> Floats:
        """Recruits according to temperature and SSB alone."""
        return self.b * self.ssb * np.exp(self.d * self.temperature - self.ssb / self.f)

    @property
    def adjusted(self) -> Floats:
        """Fitted recruits with the smoothed residuals added back."""
        return self.fitted * np.exp(self.smooth)

    def explained(self, recruits: Floats) -> float:
        """The share of the variance of observed recruitment that `recruits` accounts for."""
        return float(1 - np.mean((self.recruits - recruits) ** 2) / np.var(self.recruits))

    def centile(self, percent: float, period: tuple[int, int] | None) -> Ricker:
        """A centile of the yearly curves of a period (or of all years), which differ only in slope."""
        slopes = self.b * np.exp(self.d * self.temperature + self.smooth)
        if period is not None:
            slopes = slopes[(self.year >= period[0]) & (self.year <= period[1])]
        return Ricker(float(np.percentile(slopes, percent)), self.f, float(self.ssb.max()))


def fit_ricker(year: Floats, ssb: Floats, recruits: Floats, temperature: Floats, span: float) -> RickerFit:
    """Least squares on log recruits, in which the curve is linear. T is taken about its mean.

    Where recruits per tonne do not fall with SSB, f is infinite rather than negative.
    """
    anomaly = temperature - temperature.mean() if np.ptp(temperature) else np.zeros_like(temperature)
    observed = np.log(recruits / ssb)
    terms = np.column_stack([np.ones_like(ssb), anomaly, -ssb / ssb.max()])
    fit = np.linalg.lstsq(terms, observed, rcond=None)[0]
    if fit[2] <= 0:
        fit = np.append(np.linalg.lstsq(terms[:, :2], observed, rcond=None)[0], 0)
    f = ssb.max() / fit[2] if fit[2] else np.inf
    smooth = loess(year, observed - terms @ fit, span)
    return RickerFit(year, ssb, recruits, anomaly, float(np.exp(fit[0])), float(fit[1]), float(f), smooth)


def loess(x: Floats, y: Floats, span: float) -> Floats:
    """Cleveland's local quadratic, with tricube weights on the nearest `span` of the distinct x."""
    # The farthest of the nearest has no weight, nor has its twin, and a quadratic needs more than three.
    nearest = min(len(x), max(int(span * len(x)), 6))
    smooth = np.empty(len(x))
    for i, offset in enumerate(x - x[:, None]):
        offset = offset / np.sort(np.abs(offset))[nearest - 1]
        root_weight = np.clip(1 - np.abs(offset) ** 3, 0, None) ** 1.5
        smooth[i] = np.polynomial.polynomial.polyfit(offset, y, 2, w=root_weight)[0]
    return smooth
