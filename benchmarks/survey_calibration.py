"""Check the survey model on simulated surveys, whose truth is known.

    python benchmarks/survey_calibration.py coverage   how often 90% intervals hold the truth
    python benchmarks/survey_calibration.py choice     which structure cross-validation prefers

Each survey has the size and sampler settings of the skagerrak example, and its own seed.
"""

from __future__ import annotations

import argparse
import time
from collections import defaultdict

import numpy as np

from ibm.models.survey.processes.convergence import MOST_DIVERGENT
from ibm.models.survey.processes.fitting import fit_chain, fit_fold, score_difference
from ibm.models.survey.processes.hauls import FIRST_CATCHABILITY, STRUCTURES
from ibm.models.survey.processes.simulate import Simulated, simulate
from ibm.models.survey.settings import SurveySettings


def draw(structure: str, seed: int, changes: dict[str, float]) -> tuple[SurveySettings, Simulated]:
    settings = SurveySettings.model_validate(
        {
            "model": "survey",
            "seed": seed,
            "simulate": {"structure": structure, "regions": 5, "stations": 25, "years": 30} | changes,
            "sampling": {"warmup": 300, "draws": 400},
        }
    )
    assert settings.simulate is not None
    return settings, simulate(settings.simulate, settings.adults, seed)


def coverage(surveys: int, structures: list[str], changes: dict[str, float]) -> None:
    for structure in structures:
        covered, over, divergences = defaultdict(list), defaultdict(list), []
        for seed in range(100, 100 + surveys):
            settings, (survey, truth, _) = draw(structure, seed, changes)
            draws, statistics = fit_chain(survey, settings, structure, 0)
            divergences.append(statistics["diverging"].mean())
            early = len(settings.adults.weight)  # years with spawners that were born before the survey
            draws["early ssb"], truth["early ssb"] = draws["ssb"][:, :early], truth["ssb"][:early]
            for name, values in draws.items():
                low, high = np.percentile(values, [5, 95], axis=0)
                inside = (low <= truth[name]) & (truth[name] <= high)
                over[name].append(np.mean(low > truth[name] * (1 + 1e-9)))
                if name == "catchability":
                    inside = inside[~np.isclose(truth[name], FIRST_CATCHABILITY, rtol=1e-9, atol=0)]
                covered[name].append(inside.mean())
        failed = sum(share > MOST_DIVERGENT for share in divergences)
        print(f"{structure}: {surveys} surveys, of which {failed} had too many divergences")
        for name, shares in covered.items():
            error = np.std(shares, ddof=1) / np.sqrt(surveys)
            print(f"  {name:20}{np.mean(shares):7.1%} +- {error:.1%}, too high in {np.mean(over[name]):.1%}")


def choice(surveys: int, structures: list[str], changes: dict[str, float]) -> None:
    for structure in structures:
        ratios = []
        for seed in range(100, 100 + surveys):
            settings, (survey, _, _) = draw(structure, seed, changes)
            folds = range(settings.sampling.folds)
            gain, error = score_difference(
                *([fit_fold(survey, settings, s, k) for k in folds] for s in STRUCTURES)
            )
            print(
                f"  {structure} data, seed {seed}: coast-wide less regional {gain:.1f} +- {error:.1f}",
                flush=True,
            )
            ratios.append(gain / error)
        z = np.array(ratios)
        print(
            f"{structure} data: clearly regional in {(z > 2).sum()}, unclear in {(abs(z) <= 2).sum()}, "
            f"clearly coast-wide in {(z < -2).sum()}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["coverage", "choice"])
    parser.add_argument("--surveys", type=int, help="of each structure; by default 100 and 10")
    parser.add_argument("--structure", choices=STRUCTURES, help="simulate only this one")
    parser.add_argument("--density-dependence", type=float, help="in place of the simulator's default")
    arguments = parser.parse_args()
    structures = [arguments.structure] if arguments.structure else list(STRUCTURES)
    given = arguments.density_dependence
    changes = {} if given is None else {"density_dependence": given}
    start = time.perf_counter()
    if arguments.study == "coverage":
        coverage(arguments.surveys or 100, structures, changes)
    else:
        choice(arguments.surveys or 10, structures, changes)
    print(f"{time.perf_counter() - start:.0f} s, {time.process_time():.0f} s of CPU")
