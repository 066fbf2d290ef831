"""The table of models. Each has a folder here, with the parts that runner/model.py asks for."""

from ibm.runner.model import Model

MODELS = {
    "connectivity": Model("ibm.models.connectivity"),
    "settlement": Model("ibm.models.settlement"),
    "demes": Model("ibm.models.demes"),
    "units": Model("ibm.models.units"),
    "occupancy": Model("ibm.models.occupancy"),
    "survey": Model("ibm.models.survey"),
    "genetics": Model("ibm.models.genetics"),
    "hauls": Model("ibm.models.hauls"),
}
