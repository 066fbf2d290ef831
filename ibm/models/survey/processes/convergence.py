"""Judge whether a fit can be trusted."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ibm.models.survey.processes.fitting import Fit
    from ibm.models.survey.processes.hauls import Draws
    from ibm.models.survey.settings import Priors

MOST_R_HAT = 1.05
MOST_FOLD_R_HAT = 1.2  # between the halves of one chain, which is a noisier measure
LEAST_ESS = 100
MOST_DIVERGENT = 0.01  # share of the draws


def faults(fit: Fit) -> list[str]:
    """The reasons not to use a fit's results, each with its mend."""
    r_hat, ess, slowest = fit.convergence
    diverging = fit.statistics["diverging"]
    longer, finer = (
        "raise sampling.warmup and sampling.draws",
        "raise sampling.target_accept or narrow the priors",
    )
    found = []
    if r_hat > MOST_R_HAT:
        found.append(f"R-hat is {r_hat:.3f} for {slowest}, above {MOST_R_HAT} ({longer})")
    if ess < LEAST_ESS:
        found.append(f"the effective sample size is {ess:.0f}, below {LEAST_ESS} (raise sampling.draws)")
    if diverging.mean() > MOST_DIVERGENT:
        found.append(f"{diverging.sum()} of {diverging.size} draws diverged ({finer})")
    if stuck := sum(fold.r_hat > MOST_FOLD_R_HAT for fold in fit.folds):
        found.append(f"R-hat is above {MOST_FOLD_R_HAT} in {stuck} cross-validation folds ({longer})")
    in_folds, draws = sum(fold.divergences for fold in fit.folds), len(fit.folds) * diverging.shape[1]
    if in_folds > MOST_DIVERGENT * draws:
        found.append(f"{in_folds} of {draws} cross-validation draws diverged ({finer})")
    return found


def strained_priors(draws: Draws, priors: Priors) -> list[str]:
    """The keys of the priors that have a posterior mean more than two scales from their centre."""
    placed = {
        "productivity": ("productivity_sd", priors.productivity_mean),
        "mortality": ("mortality_sd", priors.mortality_mean),
        "density_dependence": ("density_dependence", 0),
        "observation_sd": ("observation_sd", 0),
    } | dict.fromkeys(("age0_sd", "age1_sd", "year_effect_sd"), ("process_sd", 0))
    strained = {
        f"priors.{key}"
        for name, (key, centre) in placed.items()
        if name in draws and abs(draws[name].mean(axis=(0, 1)) - centre).max() > 2 * getattr(priors, key)
    }
    return sorted(strained)
