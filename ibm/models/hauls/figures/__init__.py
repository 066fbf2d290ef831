"""The answer, tables and figures of the hauls model."""

from ibm.models.hauls.figures import curves, maps, series
from ibm.models.hauls.figures.summary import answer, tables

__all__ = ["FIGURES", "answer", "tables"]

FIGURES = {
    "catch_by_age": maps.catch_by_age,
    "stock": series.stock,
    "keys": curves.keys,
    "catchability": curves.catchability,
    "growth_and_maturity": curves.growth_and_maturity,
    "mortality": series.mortality,
    "grounds": maps.grounds,
}
