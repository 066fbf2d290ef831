"""The results of the occupancy model: Levins's curves, and the histories of real grounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ibm.errors import InputError, quoted, warn
from ibm.models.matrix_input import read_matrices
from ibm.models.occupancy.inputs import Grounds
from ibm.models.occupancy.processes import levins, patches
from ibm.models.occupancy.processes.levins import Floats
from ibm.models.occupancy.settings import OccupancySettings, Patches
from ibm.results.write import variable
from ibm.runner.job import Job

if TYPE_CHECKING:
    from xarray import Dataset

RATE = "year-1"
# Figure 6: factors on colonisation and on extinction.
CASES = {"As set": (1, 1), "Half m": (0.5, 1), "Twice e": (1, 2), "Eightfold e": (1, 8)}


def levins_curves(settings: OccupancySettings, times: Floats) -> Dataset:
    import xarray as xr

    rates, asked = settings.rates, settings.levins
    m, e = rates.colonisation, rates.natural_extinction + rates.fishing_extinction
    initial = np.array(asked.initial)
    extinction = np.array(
        asked.extinction or [float(f"{rates.natural_extinction * n:.12g}") for n in range(1, 6)]
    )
    case_m, case_e = (np.array(list(CASES.values())) * (m, e)).T
    by_m, by_e = levins.sensitivities(case_m, case_e)
    ms, es = np.linspace(0, 2 * m, 41)[1:], np.linspace(0, m, 41)
    years = levins.years_to_equilibrium(initial[:, None], m, extinction, asked.tolerance)
    paths = levins.trajectory(initial[:, None], case_m[:, None, None], case_e[:, None, None], times)
    share = "share of grounds occupied"
    variables = {
        "years_to_equilibrium": variable(
            ("initial", "extinction"), years, "time to come near equilibrium", "year"
        ),
        "equilibrium": variable(
            "extinction", levins.equilibrium(m, extinction), f"{share} at equilibrium", "1"
        ),
        "surface": variable(("m", "e"), levins.equilibrium(ms[:, None], es), f"{share} at equilibrium", "1"),
        "trajectory": variable(("case", "initial", "elapsed"), paths, share, "1"),
        "case_colonisation": variable("case", case_m, "colonisation rate", RATE),
        "case_extinction": variable("case", case_e, "extinction rate", RATE),
        "case_equilibrium": variable(
            "case", levins.equilibrium(case_m, case_e), f"{share} at equilibrium", "1"
        ),
        "sensitivity_to_colonisation": variable("case", by_m, "derivative of the equilibrium by m", "year"),
        "sensitivity_to_extinction": variable("case", by_e, "derivative of the equilibrium by e", "year"),
    }
    coordinates = {
        "initial": variable("initial", initial, f"{share} at the start", "1"),
        "extinction": variable("extinction", extinction, "extinction rate, natural and fishing", RATE),
        "m": variable("m", ms, "colonisation rate", RATE),
        "e": variable("e", es, "extinction rate", RATE),
        "case": ("case", list(CASES), {"long_name": "rates, relative to those of the run file"}),
        "elapsed": variable("elapsed", times, "time since the start", "year"),
    }
    return xr.Dataset(variables, coordinates, {"title": "The Levins model with fishing"})


def histories_of_grounds(
    settings: OccupancySettings, asked: Patches, grounds: Grounds, times: Floats, job: Job
) -> Dataset:
    import xarray as xr

    sent = patches.exports(read_matrices(asked.connectivity, job, grounds.names).mean, grounds.size)
    if not sent.any():
        raise InputError("patches.connectivity: no ground sends anything to another. Check the matrix.")
    scale = asked.scale or patches.levins_scale(sent, settings.rates.colonisation)
    network = patches.Network(scale * sent, grounds.extinction)
    capacity, share = job.world.from_root(lambda: patches.capacity(network))
    if capacity == 0:
        warn("No two grounds can recolonise each other, so the metapopulation capacity is 0.")
    elif not share[patches.within_reach(network, grounds.occupied)].any():
        holders = quoted([name for name, part in zip(grounds.names, share, strict=True) if part > 0])
        warn(
            f"The metapopulation capacity belongs to {holders}, which are empty and beyond the reach of the "
            "occupied grounds. It says nothing of whether those will persist."
        )
    firsts = range(0, asked.replicates, patches.BLOCK)
    with job.progress("Histories", len(firsts[:: job.world.size])) as advance:

        def block(first: int) -> patches.Histories:
            count = min(patches.BLOCK, asked.replicates - first)
            histories = patches.simulate(network, grounds.occupied, times, count, settings.seed, first)
            advance(1)
            return histories

        blocks = job.world.map(block, firsts)
    occupancy = np.sum([each.occupied for each in blocks], axis=0) / asked.replicates
    waits = np.sort(np.concatenate([each.first_occupied for each in blocks]), axis=0)
    reached = np.stack([np.searchsorted(wait, times, "right") for wait in waits.T]) / asked.replicates
    median = np.median(waits, axis=0)
    mean_m, mean_e = network.colonisation.sum(axis=0).mean(), grounds.extinction.mean()
    both = ("ground", "elapsed")
    variables = {
        "occupancy": variable(both, occupancy, "chance of being occupied", "1"),
        "occupancy_se": variable(
            both,
            np.sqrt(occupancy * (1 - occupancy) / asked.replicates),
            "standard error of that chance",
            "1",
        ),
        "recolonised": variable(both, reached, "chance of having been occupied since the start", "1"),
        "recolonisation_time": variable(
            "ground",
            np.where(np.isfinite(median) & ~grounds.occupied, median, np.nan),
            "median time until an empty ground is first occupied",
            "year",
        ),
        "all_lost": variable(
            "elapsed",
            np.sum([each.extinct for each in blocks], axis=0) / asked.replicates,
            "chance that no ground is occupied",
            "1",
        ),
        "levins": variable(
            "elapsed",
            levins.trajectory(grounds.occupied.mean(), mean_m, mean_e, times),
            "share occupied in the Levins model with the same mean rates",
            "1",
        ),
        "capacity": variable((), capacity, "metapopulation capacity", "1"),
        "capacity_share": variable("ground", share, "share of the metapopulation capacity", "1"),
        "extinction": variable("ground", grounds.extinction, "extinction rate", RATE),
        "colonisation": variable(
            "ground", network.colonisation.sum(axis=0), "colonisation by all others", RATE
        ),
        "scale": variable((), scale, "colonisations per unit of size times connectivity", RATE),
    }
    coordinates = {
        "ground": ("ground", grounds.names, {"long_name": "spawning ground"}),
        "elapsed": variable("elapsed", times, "time since the start", "year"),
    }
    return xr.Dataset(variables, coordinates, {"title": "Occupancy of real spawning grounds"})
