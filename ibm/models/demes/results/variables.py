"""Every variable of demes.nc: its dimensions, meaning and unit."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ibm.results.write import variable

RATE = "year-1"
RUN = "scenario fishing"
SHOWN = "scenario shown_fishing"
BAND = "spread scenario band_fishing centile"
RICKER = "in recruits = b SSB exp(d T - SSB / f)"
LOST = "share of the area's SSB during recovery that is lost without the source's"
QUANTITIES = {  # in the order of a history's first axis
    "ssb": ("spawning stock biomass on 1 January", "t"),
    "recruits": ("young of the year alive on the next 1 January", "1"),
    "catch": ("catch in a year", "t"),
}
FORMS = {  # of each quantity: the pattern of its name, its dimensions, and the start of its meaning
    "{}": (f"{RUN} area", "equilibrium "),
    "natal_{}": (f"{RUN} natal", "equilibrium "),
    "region_{}": (f"{RUN} region", "equilibrium "),
    "closure_{}": (f"closure {RUN} area", "equilibrium "),
    "{}_by_year": (f"{RUN} year area", ""),
    "natal_{}_by_year": (f"{RUN} year natal", ""),
    "{}_band": (f"{BAND} area", ""),
    "region_{}_band": (f"{BAND} region", ""),
}
VARIABLES = {
    **{
        form.format(name): (dims, start + meaning, unit)
        for form, (dims, start) in FORMS.items()
        for name, (meaning, unit) in QUANTITIES.items()
    },
    # Drivers
    "scenario": ("scenario", "rule of first spawning", "1"),
    "fishing": ("fishing", "mean fishing mortality in the reference region", RATE),
    "area": ("area", "spawning group", "1"),
    "natal": ("natal", "natal population", "1"),
    "source": ("source", "spawning ground or nursery that supplies fish", "1"),
    "region": ("region", "assessment region", "1"),
    "area_region": ("area", "region of the area", "1"),
    "reference_region": ("", "region to which fishing and calibration refer", "1"),
    "survival_factor": ("", "factor on the connectivity", "1"),
    "connectivity": ("source area", "mean share of eggs that reach the area's nursery alive", "1"),
    "border": ("source area", "length of shared boundary at sea", "km"),
    "extinct_ssb": ("area", "SSB below which a deme is effectively extinct", "t"),
    "relative_f": ("area", "area's mean F over that of the reference region", "1"),
    "region_relative_f": ("region", "region's mean F over that of the reference region", "1"),
    # The survey
    "age": ("age", "age at the first of two surveys", "year"),
    "survey_z": ("area age", "total mortality in the survey", RATE),
    "immature_fishing": ("area", "F on immature fish over the region's", "1"),
    "spawning_fishing": ("area", "F on spawning fish over the region's", "1"),
    # Calibration
    "ricker_slope": ("", "recruits per tonne at the target curve's origin", "t-1"),
    "ricker_peak_ssb": ("", "SSB at the target curve's peak, f", "t"),
    "calibrated_ssb": ("", "SSB up to which the curve is matched", "t"),
    "year_class": ("year_class", "year of spawning", "1"),
    "observed_ssb": ("year_class", "assessed SSB", "t"),
    "observed_recruits": ("year_class", "assessed fish of age 1 a year later", "1"),
    "temperature_anomaly": ("year_class", "temperature index less its mean, T", "1"),
    "ricker_recruits": ("year_class", "recruits by the temperature-Ricker curve", "1"),
    "ricker_loess": ("year_class", "LOESS of the log residuals", "1"),
    "ricker_b": ("", f"b {RICKER}", "t-1"),
    "ricker_d": ("", f"d {RICKER}", "1"),
    "ricker_slope_low": ("", "17th centile of the period's slopes", "t-1"),
    "ricker_slope_high": ("", "83rd centile of the period's slopes", "t-1"),
    "ricker_explained": ("", "share of variance that the curve explains", "1"),
    "loess_explained": ("", "share of variance explained with the LOESS added", "1"),
    # Stock and yield
    "year": ("year", "years since the start", "year"),
    "ssb_range": (f"{RUN} area", "range of the SSB in the years averaged", "t"),
    "cycle_years": (RUN, "period of the SSB's cycle, if it has one", "year"),
    "averaged_years": (RUN, "last years of the run, whose mean is the equilibrium", "year"),
    "local_catch": (f"{RUN} area", "equilibrium catch, with immature fish by nursery", "t"),
    "msy": ("scenario area", "greatest equilibrium catch", "t"),
    "f_msy": ("scenario area", "the area's own F at MSY, if within the levels", RATE),
    "region_msy": ("scenario region", "greatest equilibrium catch", "t"),
    "region_f_msy": ("scenario region", "the region's own F at MSY, if within the levels", RATE),
    # Natal structure
    "composition": (f"{RUN} area natal", "equilibrium SSB by natal origin", "t"),
    "fidelity": (f"{RUN} area", "share of the SSB that was born in the area", "1"),
    "origin_diversity": (f"{RUN} area", "Shannon's H of the SSB's natal origins", "1"),
    "origin_evenness": (f"{RUN} area", "evenness of the SSB's natal origins, exp(H) / P", "1"),
    "purity": (f"{RUN} area", "natal purity, exp(-H)", "1"),
    "richness": (RUN, "ln of the number of extant spawning groups", "1"),
    "evenness": (RUN, "exp(H) over the number of extant spawning groups", "1"),
    "natal_richness": (RUN, "ln of the number of extant natal populations", "1"),
    "natal_evenness": (RUN, "exp(H) over the number of extant natal populations", "1"),
    "shown_fishing": ("shown_fishing", "levels of fishing shown in detail", RATE),
    "dissimilarity": (f"{SHOWN} source area", "Bray-Curtis dissimilarity", "1"),
    "mds_axis": ("mds_axis", "axis of the multidimensional scaling", "1"),
    "mds": (f"{SHOWN} area mds_axis", "multidimensional scaling of dissimilarity", "1"),
    "mds_stress": (SHOWN, "Kruskal's stress", "1"),
    "distance": ("source area", "distance by sea", "km"),
    "distance_correlation": (SHOWN, "Pearson's r between distance and dissimilarity", "1"),
    # Recovery, closures and bands
    "recovery_year": ("recovery_year", "years since fishing eased", "year"),
    "recovery_ssb": ("scenario recovery_year area", "SSB through collapse and recovery", "t"),
    "recovery_richness": ("scenario recovery_year", "ln of the number of extant groups", "1"),
    "recovery_evenness": ("scenario recovery_year", "exp(H) over the number of extant groups", "1"),
    "collapse_years": ("scenario", "time until half the groups have collapsed", "year"),
    "ground_dependence": ("scenario area source", f"{LOST} ground", "1"),
    "nursery_dependence": ("scenario area source", f"{LOST} nursery", "1"),
    "closure": ("closure", "name of the closure", "1"),
    "spread": ("spread", "what varies: the matrices within their sampling error, or the years too", "1"),
    "band_fishing": ("band_fishing", "levels of fishing with bands", RATE),
    "centile": ("centile", "centile", "percent"),
}


def dataset(values: dict[str, Any]) -> xr.Dataset:
    """Label arrays by their names. One that is named as its dimension is a coordinate."""
    labelled = {}
    for name, array in values.items():
        dims, meaning, unit = VARIABLES[name]
        labelled[name] = variable(dims.split(), np.asarray(array), meaning, unit)
    return xr.Dataset(
        labelled, attrs={"title": "Linked demes: stock, yield and natal structure against fishing"}
    )
