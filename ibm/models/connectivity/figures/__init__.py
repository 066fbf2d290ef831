"""Present a connectivity run: its answer, tables, figures and film."""

from ibm.models.connectivity.figures import (
    density,
    depths,
    journeys,
    matrices,
    network,
    places,
    sweeps,
    years,
)
from ibm.models.connectivity.figures.explorer import explorer
from ibm.models.connectivity.figures.film import animate
from ibm.models.connectivity.figures.summary import answer, tables
from ibm.models.connectivity.figures.sweeps import sweep_answer, sweep_tables

__all__ = [
    "FIGURES",
    "SWEEP_FIGURES",
    "animate",
    "answer",
    "explorer",
    "sweep_answer",
    "sweep_tables",
    "tables",
]

FIGURES = {
    "map": places.tracks,
    "density": density.density,
    "density_by_stage": density.by_stage,
    "origins": places.origins,
    "drift": matrices.drift,
    "survival": matrices.survival,
    "connectivity": matrices.connectivity,
    "spread": years.spread,
    "trend": years.trend,
    "fates": matrices.fates,
    "exchange": places.exchange,
    "network": network.network,
    "generations": network.generations,
    "kernels": journeys.kernels,
    "journeys": journeys.journeys,
    "end_positions": places.end_positions,
    "depth_by_age": depths.depth_by_age,
}
SWEEP_FIGURES = {
    "success": sweeps.success,
    "matrices": sweeps.matrices,
    "end_positions": sweeps.end_positions,
    "depth_by_age": sweeps.depth_by_age,
}
