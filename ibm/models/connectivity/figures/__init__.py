"""Present a connectivity run: its answer, tables, figures and film."""

from ibm.models.connectivity.figures import depths, matrices, places, sweeps, years
from ibm.models.connectivity.figures.film import animate
from ibm.models.connectivity.figures.summary import answer, tables
from ibm.models.connectivity.figures.sweeps import sweep_answer, sweep_tables

__all__ = ["FIGURES", "SWEEP_FIGURES", "animate", "answer", "sweep_answer", "sweep_tables", "tables"]

FIGURES = {
    "map": places.tracks,
    "origins": places.origins,
    "drift": matrices.drift,
    "survival": matrices.survival,
    "connectivity": matrices.connectivity,
    "spread": years.spread,
    "trend": years.trend,
    "fates": matrices.fates,
    "exchange": places.exchange,
    "end_positions": places.end_positions,
    "depth_by_age": depths.depth_by_age,
}
SWEEP_FIGURES = {
    "success": sweeps.success,
    "matrices": sweeps.matrices,
    "end_positions": sweeps.end_positions,
    "depth_by_age": sweeps.depth_by_age,
}
