"""Loci under selection, by the model of Foll and Gaggiotti (2008) with the priors of BayeScan 2.1.

A sample's allele counts are Dirichlet-multinomial about the frequencies p of a common pool, with
logit(Fst) = alpha + beta. Beta belongs to the sample. Alpha belongs to the locus, and is 0 unless it is under
selection. In place of BayeScan's chain, p is integrated out by Laplace's method and alpha by the
trapezium rule, and beta is held at its posterior mode.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from ibm._genetics import rising
from ibm.models.genetics.processes.alleles import Counts, Floats, Ints, Mask
from ibm.models.genetics.processes.amova import membership

ALPHA_SD, BETA_MEAN, BETA_SD = 1.0, -1.0, 1.0
ALPHA_REACH = 6.0
MOST_FITTED = 10_000  # loci that beta is fitted to, evenly spaced among all
CELLS = 30_000  # samples times alleles worked on at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Scan:
    """By locus, with NaN where there was nothing to test."""

    log_odds: Floats  # natural log of the posterior odds of selection
    alpha: Floats  # posterior mean under selection: above 0 is diversifying, and below is balancing
    sample_fst: Floats  # by sample, at a neutral locus

    @property
    def q(self) -> Floats:
        """The mean chance of neutrality among the loci whose odds are at least as high."""
        tested, q = np.isfinite(self.log_odds), np.full(len(self.log_odds), np.nan)
        ranked = np.sort(-self.log_odds[tested])
        mean = np.cumsum(expit(ranked)) / np.arange(1, len(ranked) + 1)
        q[tested] = mean[np.searchsorted(ranked, -self.log_odds[tested], "right") - 1]
        return q


class _Block:
    """Some loci, with the pool's likeliest frequencies at each alpha, from which the next search starts."""

    def __init__(self, counts: Counts, alphas: Floats) -> None:
        self.loci, self.alphas = counts.loci, alphas
        self.copies = np.ascontiguousarray(counts.copies, np.int32)
        self.genes = np.ascontiguousarray(counts.genes, np.int32)
        self.pools: dict[float, Floats] = {}
        pooled = counts.copies.sum(axis=0) + 1.0
        self.pool = pooled / self.loci.spread(self.loci.total(pooled))

    def likelihood(self, alpha: float, beta: Floats) -> tuple[Floats, Floats]:
        """Each locus's log likelihood, less a constant, and its (sample, locus) slope by beta."""
        total, spread = self.loci.total, self.loci.spread
        theta = np.exp(-alpha - beta)[:, None]
        p = self.pools.get(alpha, self.pool)
        for _ in range(100):
            # Newton's steps on the simplex. The peak is that in log ratios of p, whose Jacobian adds ln p.
            logs, first, second, third = rising(theta * p, self.copies)
            slope = (theta * first).sum(axis=0) + 1 / p
            variance = 1 / ((theta**2 * second).sum(axis=0) + 1 / p**2)
            share = variance / spread(total(variance))
            step = variance * (slope - spread(total(share * slope)))
            if (step**2 / variance).max() < 1e-7:
                break
            p = p + step / spread(np.maximum(np.maximum.reduceat(-step / p, self.loci.starts) / 0.8, 1))
        self.pool = self.pools[alpha] = p
        whole = rising(np.repeat(theta, len(self.loci), axis=1), self.genes)
        value = total(logs.sum(axis=0) + np.log(variance) / 2) - np.log(total(variance)) / 2
        # Stirling's next term, for the Dirichlet of this curvature, matters where alleles are rare.
        shape = p**2 / variance
        value += (total(1 / shape) - 1 / total(shape)) / 12
        easing = (1 / shape**2 - spread(1 / total(shape) ** 2)) / 12

        # The slope by ln(theta) includes those of the determinant and of that term, directly and through p.
        weight = variance * (1 - share) / 2 + easing * p**2
        pull = theta * (first - theta * p * second)
        moved = variance * (pull - spread(total(share * pull)))
        skew = -2 * (theta**3 * third).sum(axis=0) - 2 / p**3
        sharpened = 2 * theta**2 * (second - theta * p * third) + skew * moved
        by_theta = (
            total(theta * p * first - weight * sharpened - (1 + 2 * easing * shape) * moved / p)
            - theta * whole[1]
        )
        return value - whole[0].sum(axis=0), -by_theta

    def likelihoods(self, beta: Floats) -> tuple[Floats, Floats]:
        values, slopes = zip(*(self.likelihood(alpha, beta) for alpha in self.alphas.tolist()), strict=True)
        return np.array(values), np.array(slopes)


def _blocks(counts: Counts, kept: Mask, alphas: Floats) -> list[_Block]:
    part = np.cumsum(counts.loci.sizes * kept) * len(counts.copies) // CELLS
    return [_Block(counts.select(kept & (part == each)), alphas) for each in np.unique(part[kept])]


def _fit_beta(blocks: list[_Block], log_prior: Floats, start: Floats, loci: int) -> Floats:
    from scipy.optimize import minimize

    scale = np.sqrt(1 + loci / 10)  # about the inverse of beta's standard error

    def cost(scaled: Floats) -> tuple[float, Floats]:
        beta = scaled / scale
        value, slope = -(((beta - BETA_MEAN) / BETA_SD) ** 2).sum() / 2, (BETA_MEAN - beta) / BETA_SD**2
        for block in blocks:
            values, slopes = block.likelihoods(beta)
            joint = values + log_prior[:, None]
            marginal = logsumexp(joint, axis=0)
            value += marginal.sum()
            slope += np.einsum("al,asl->s", np.exp(joint - marginal), slopes)
        return -value, -slope / scale

    bounds = [(-14 * scale, 5 * scale)] * len(start)
    options = {"gtol": 0.01, "ftol": 0, "maxfun": 200}
    return (
        minimize(cost, start * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x / scale
    )


def scan(counts: Counts, prior_odds: float) -> Scan:
    """Weigh selection against neutrality at each locus that varies. `prior_odds` are those of neutrality."""
    loci, samples = counts.loci, len(counts.copies)
    tested = (loci.sizes > 1) & ((counts.genes > 0).sum(axis=0) > 1)
    log_odds, alpha = np.full((2, len(loci)), np.nan)
    if not tested.any():
        return Scan(log_odds, alpha, np.full(samples, np.nan))
    # No locus fixes alpha more closely than a chi-square of its degrees of freedom would.
    step = float(np.clip(1.5 * np.sqrt(2 / ((samples - 1) * (loci.sizes.max() - 1))), 0.1, 0.6))
    reach = int(np.ceil(ALPHA_REACH / step))
    alphas = np.arange(-reach, reach + 1).astype(float) * step
    log_selected = -((alphas / ALPHA_SD) ** 2) / 2
    log_selected -= logsumexp(log_selected)
    log_prior = np.where(alphas == 0, np.logaddexp(log_selected, np.log(prior_odds)), log_selected)

    fitted = tested & ((np.cumsum(tested) - 1) % int(np.ceil(tested.sum() / MOST_FITTED)) == 0)
    beta = _fit_beta(_blocks(counts, fitted, np.zeros(1)), np.zeros(1), np.full(samples, -4.0), fitted.sum())
    beta = _fit_beta(_blocks(counts, fitted, alphas), log_prior, beta, fitted.sum())

    values = np.hstack([block.likelihoods(beta)[0] for block in _blocks(counts, tested, alphas)])
    joint = values + log_selected[:, None]
    selected = logsumexp(joint, axis=0)
    log_odds[tested] = selected - values[reach] - np.log(prior_odds)
    alpha[tested] = alphas @ np.exp(joint - selected)
    return Scan(log_odds, alpha, expit(beta))


def nested_scan(counts: Counts, cluster: Ints, prior_odds: float) -> Scan:
    """Scan among clusters of samples, and within each. A locus is neutral if it is so at every level.

    Samples of one cluster share its drift. A scan that takes them as independent mistakes that for selection.
    """
    member = membership(cluster)
    among = Counts(counts.loci, member @ counts.copies, member @ counts.heterozygotes)
    parts = [np.flatnonzero(row) for row in member if row.sum() > 1]
    levels = [among, *map(counts.of_samples, parts)]
    scans = [scan(level, prior_odds * len(levels)) for level in levels]
    odds = np.nan_to_num([each.log_odds for each in scans], nan=-np.inf)
    surprise = np.logaddexp(0, odds).sum(axis=0)  # minus the log of the chance that all are neutral
    surprise[surprise == 0] = np.nan
    alpha = np.array([each.alpha for each in scans])[odds.argmax(axis=0), np.arange(len(surprise))]
    sample_fst = scans[0].sample_fst @ member
    for part, within in zip(parts, scans[1:], strict=True):
        sample_fst[part] = 1 - (1 - sample_fst[part]) * (1 - within.sample_fst)
    return Scan(surprise + np.log(-np.expm1(-surprise)), alpha, sample_fst)
