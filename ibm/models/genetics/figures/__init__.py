"""The answer, tables and figures of the genetics model."""

from ibm.models.genetics.figures import panels
from ibm.models.genetics.figures.summary import answer, tables

__all__ = ["FIGURES", "answer", "tables"]

FIGURES = {
    "units": panels.units,
    "clusters": panels.clusters,
    "pca": panels.pca,
    "distance": panels.distance,
    "pairwise": panels.pairwise,
    "selection": panels.selection,
    "prediction": panels.prediction,
}
