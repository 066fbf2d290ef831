"""The answer, tables and figures of a settlement experiment (Heath and Gallego 2000, Figures 1 to 5)."""

from ibm.models.settlement.figures import curves, places, sweeps
from ibm.models.settlement.figures.summary import answer, tables
from ibm.models.settlement.figures.sweeps import sweep_answer, sweep_tables

__all__ = ["FIGURES", "SWEEP_FIGURES", "answer", "sweep_answer", "sweep_tables", "tables"]

FIGURES = {
    "stock_and_recruitment": curves.stock_and_recruitment,
    "distributions": places.distributions,
    "survival_by_source": places.survival_by_source,
    "density_dependence": places.density_dependence,
    "survival_by_date": curves.survival_by_date,
    "connectivity": places.connectivity,
}
SWEEP_FIGURES = {"stock_and_recruitment": sweeps.stock_and_recruitment}
