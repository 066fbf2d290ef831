"""A small sea for whole settlement runs."""

import netCDF4
import numpy as np
import pytest

RUN = """
model = "settlement"
output.report = false

[ocean]
currents = "sea.nc"
temperature = 8.0
diffusivity = 0.0

[spawning]
areas = "spawners.csv"
first_day = 2001-03-01
last_day = 2001-03-06
particles_per_day = 3
ssb = [0.001, 1, 100]
ages.adult = { weight = 0.4, fecundity = 400, peak_day = 62, sd_days = 1 }

[species]
egg_days = 2
egg_mortality = 0.5
hatch_length = 25.0
growth = 1.0
mortality = 0.1
settle_length = 35.0

[drift]
step = "6h"
until = 2001-03-31

[seabed]
bathymetry = 100
"""


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    """A run file. Three rectangles in a row spawn, and water that warms eastward flows east at 5 cm/s."""
    folder = tmp_path_factory.mktemp("settlement")
    axes = {
        "time": ([0, 200], "days since 2001-01-01"),
        "lat": (np.arange(55, 60.01, 0.25), "degrees_north"),
        "lon": (np.arange(-1, 10.01, 0.25), "degrees_east"),
    }
    with netCDF4.Dataset(folder / "sea.nc", "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name).units = units
            file[name][:] = values
        for name, standard_name, units, values in (
            ("uo", "eastward_sea_water_velocity", "m s-1", 0.05),
            ("vo", "northward_sea_water_velocity", "m s-1", 0.0),
            ("thetao", "sea_water_temperature", "degC", 7 + 0.4 * axes["lon"][0]),
        ):
            variable = file.createVariable(name, "f4", tuple(axes))
            variable.setncatts({"standard_name": standard_name, "units": units})
            variable[:] = np.broadcast_to(values, variable.shape)
    (folder / "spawners.csv").write_text("rectangle,abundance\n43F1,1\n43F2,2\n43F3,5\n")
    (folder / "run.toml").write_text(RUN)
    return folder / "run.toml"
