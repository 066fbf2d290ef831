"""Present a deme run: its answer, tables and figures."""

from ibm.models.demes.figures import management, structure, yields
from ibm.models.demes.figures.explorer import explorer
from ibm.models.demes.figures.summary import answer, tables

__all__ = ["FIGURES", "answer", "explorer", "tables"]

MAIN_VARIABLES = {"demes": "ssb"}
FIGURES = {
    "equilibria": yields.equilibria,
    "msy": yields.msy,
    "uncertainty": yields.uncertainty,
    "stock_recruit": yields.stock_recruit,
    "ricker": yields.ricker,
    "survey_mortality": yields.survey_mortality,
    "fidelity_map": structure.fidelity_map,
    "composition": structure.composition,
    "fidelity": structure.fidelity,
    "richness": structure.richness,
    "dissimilarity": structure.dissimilarity,
    "mds": structure.mds,
    "natal_series": structure.natal_series,
    "recovery": management.recovery,
    "dependence": management.dependence,
    "closures": management.closures,
}
