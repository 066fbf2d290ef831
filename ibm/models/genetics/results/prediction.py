"""Set each scenario's predicted differentiation beside the observed (Heath et al. 2008, Figure 16)."""

from __future__ import annotations

import numpy as np

from ibm.errors import quoted, warn
from ibm.models.genetics.inputs.scenarios import Scenario
from ibm.models.genetics.processes import gene_flow, mantel
from ibm.models.genetics.processes.alleles import Floats, Mask
from ibm.models.genetics.processes.fst import Estimates
from ibm.models.genetics.processes.gene_flow import linearised
from ibm.models.genetics.results.variables import Found
from ibm.models.genetics.settings import Prediction


def _extant(scenario: Scenario) -> list[str]:
    return np.array(scenario.areas)[gene_flow.sustained(scenario.arrivals)].tolist()


def _can_be_judged(areas: list[str], kept: Mask) -> bool:
    return kept.sum() >= mantel.FEWEST and len(set(np.array(areas)[kept])) > 1


def _predicted(
    scenario: Scenario, areas: list[str], observed: Floats, asked: Prediction
) -> tuple[Floats, float]:
    """Fst between samples in these areas, and the effective size that gave it."""
    kept, extant = gene_flow.sustained(scenario.arrivals), _extant(scenario)
    equilibrium = gene_flow.Equilibrium(scenario.arrivals[np.ix_(kept, kept)], asked.mutation)
    shares = scenario.spawners[kept] / scenario.spawners[kept].sum()
    home = np.array([extant.index(area) for area in areas])
    apart = np.nonzero(home[:, None] != home)
    size = asked.effective_size
    if size is None:
        size = gene_flow.fit_size(
            equilibrium, shares, (home[apart[0]], home[apart[1]]), observed[apart].mean()
        )
        if size in (gene_flow.SMALLEST, gene_flow.LARGEST):
            warn(
                f'No effective size lets the scenario "{scenario.name}" give the mean observed Fst of '
                f"{observed[apart].mean():.2g}, so it is held at {size:g}."
            )
    return equilibrium.fst(size * shares)[np.ix_(home, home)], size


def prediction(
    asked: Prediction,
    scenarios: list[Scenario],
    names: list[str],
    areas: list[str],
    estimates: Estimates,
    distance: Floats | None,
    draws: int,
    rng: np.random.Generator,
) -> Found | None:
    """All scenarios are judged on the same samples: those whose areas keep fish in every one."""
    has_area = np.array(areas) != ""
    if distance is not None and not _can_be_judged(areas, has_area & mantel.complete(distance)):
        distance = None
    kept = has_area & mantel.complete(estimates.pairs[0], *([] if distance is None else [distance]))
    if unknown := np.array(names)[has_area & ~kept].tolist():
        warn(f"The prediction leaves out {quoted(unknown)}, which lack some distances.")
    judged = []
    for scenario in sorted(scenarios, key=lambda each: -np.isin(areas, _extant(each)).sum()):
        alive = np.isin(areas, _extant(scenario))
        empty = list(dict.fromkeys(np.array(areas)[kept & ~alive].tolist()))
        said = f'In the scenario "{scenario.name}", no fish persist in {quoted(empty)}'
        if not _can_be_judged(areas, kept & alive):
            warn(f"{said}. That leaves too few samples, so it is not judged.")
            continue
        if empty:
            warn(f"{said}, so the samples there are left out of the prediction for every scenario.")
        kept &= alive
        judged.append(scenario.name)
    if not judged:
        return None

    among, placed = np.ix_(kept, kept), np.array(areas)[kept].tolist()
    observed, resampled = estimates.pairs[0][among], linearised(estimates.pairs[:, kept][:, :, kept])
    scenarios = [scenario for scenario in scenarios if scenario.name in judged]
    predicted, sizes = zip(*(_predicted(each, placed, observed, asked) for each in scenarios), strict=True)
    models, pairs = linearised(np.array(predicted)), np.triu_indices(len(observed), 1)
    found: Found = {
        "scenario": [scenario.name for scenario in scenarios],
        "sample": np.array(names)[kept],
        "other": np.array(names)[kept],
        "area": placed,
        "observed_fst": observed,
        "predicted_fst": predicted,
        "effective_size": np.array(sizes, float),
        "rmse": [np.sqrt(np.mean((each - observed)[pairs] ** 2)) for each in predicted],
    }
    found["mantel_r"], found["mantel_p"] = np.transpose(
        [mantel.mantel(resampled[0], each, draws, rng) for each in models]
    )
    fits = np.nan_to_num([mantel.correlation(resampled[1:], each) for each in models], nan=-2)
    wins = fits >= fits.max(axis=0) - 1e-9
    found["best_share"] = (wins / wins.sum(axis=0)).mean(axis=1)
    if distance is not None:
        km = distance[among]
        found["distance_r"], found["distance_p"] = mantel.mantel(resampled[0], km, draws, rng)
        partial = [mantel.mantel(resampled[0], each, draws, rng, given=km) for each in models]
        found["partial_r"], found["partial_p"] = np.transpose(partial)
        found["scenario_distance_r"] = mantel.correlation(models, km)
    return found
