"""OceanTracker 0.5.3.9 on the open-sea workload. The field is first rewritten as GLORYS lays it out."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from common import FIELD, PARTICLES, report
from oceantracker.main import OceanTracker
from open_sea import DAYS, DEPTH, DIFFUSIVITY, STEP, starts


def write_as_glorys(folder: Path) -> None:
    data = xr.open_dataset(FIELD).rename(lon="longitude", lat="latitude", u="uo", v="vo", temp="thetao")
    one = xr.ones_like(data.uo.isel(time=0, drop=True)).drop_attrs(deep=False)
    top = one.isel(depth=0, drop=True)
    # This version's reader sums the four cells around a node, where it means to average them.
    data = data / 4
    data.assign(wo=0 * data.uo).to_netcdf(folder / "g_data.nc")
    static = {"mask": one.astype("i1"), "deptho": 150 / 4 * top, "deptho_lev": 5 * top}
    xr.Dataset(static).to_netcdf(folder / "g_static.nc")


lon, lat = starts(PARTICLES)
with tempfile.TemporaryDirectory() as folder:
    (inputs := Path(folder) / "in").mkdir()
    write_as_glorys(inputs)
    tracker = OceanTracker()
    tracker.settings(
        run_output_dir=f"{folder}/out",
        time_step=STEP,
        max_run_duration=DAYS * 86400.0,
        write_tracks=False,
        processors=1,
        use_resuspension=False,
        NUMBA_fastmath=False,
        screen_output_time_interval=10 * 86400.0,
        particle_buffer_initial_size=PARTICLES + 1,
    )
    tracker.add_class(
        "reader",
        class_name="oceantracker.reader.GLORYS_reader.GLORYSreader",
        input_dir=str(inputs),
        file_mask="g_*.nc",
        load_fields=["water_temperature"],
    )
    tracker.add_class("release_groups", name="all", points=np.c_[lon, lat, np.full(PARTICLES, -DEPTH)])
    tracker.add_class("dispersion", A_H=DIFFUSIVITY, A_V=0.0)
    tracker.add_class(
        "particle_properties", name="weight", class_name="ManuallyUpdatedParticleProperty", initial_value=1.0
    )
    tracker.add_class("particle_properties", name="length", class_name="oceantracker_larva.Length")
    tracker.run()

from oceantracker_larva import clock, end  # noqa: E402 (numba's options are fixed at its first import)

report((lon, lat), end["x"].T, end["length"], end["weight"], clock.rate)
