"""Tracks under daily means and fitted tides, beside those under the hourly currents."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import uniform_filter1d

from ibm.drift.plan import DriftPlan
from ibm.drift.settings import DriftSettings
from ibm.drift.swarm import Swarm
from ibm.ocean.geometry import vectors
from ibm.ocean.opening import open_ocean
from ibm.ocean.settings import OceanSettings
from ibm.ocean.tides.atlas import read_tides
from ibm.ocean.tides.fit import fit_files


def tracks(ocean, lon, lat, start, end):
    """Longitudes and latitudes as (half hour, particle)."""
    drift_plan = DriftPlan(
        ocean, None, DriftSettings(depth=0, step="30min"), diffusivity=0.0, start=start, end=end, seed=1
    )
    swarm = Swarm(drift_plan, np.arange(lon.size), lon, lat, np.full(lon.size, start))
    traces = [swarm.advance(leg, np.arange(lon.size)) for leg in drift_plan.legs]
    return np.concatenate([each.lon for each in traces]), np.concatenate([each.lat for each in traces])


@pytest.mark.filterwarnings("ignore::ibm.errors.RunWarning")
def test_fitted_tides_restore_the_tidal_excursions_of_hourly_tracks(samples, tmp_path):
    path = samples / "ocean/arctic20_northsea_hourly_surface.nc"
    daily, detided, tides = (tmp_path / f"{name}.nc" for name in ("daily", "detided", "tides"))
    fit_files([path], ["M2", "K1", "M4"], tides)
    hourly = open_ocean(OceanSettings(currents=path))
    grid, end = hourly.grid, hourly.last_time - 12 * 3600
    times = hourly.last_time + 3600 * np.arange(-120, 1)[:, None, None]
    file = xr.load_dataset(path, decode_times=False).drop_encoding()
    means = file.isel(time=slice(12, None, 24)).copy(deep=True)
    for name in "uv":
        values = file[name].values
        means[name].values = np.array(
            [np.trapezoid(values[k : k + 25], axis=0) / 24 for k in range(0, 120, 24)]
        )
        for tide in read_tides(tides, grid):
            cos, sin = (getattr(tide, f"{name}_{part}") for part in ("cos", "sin"))
            values -= (cos * np.cos(tide.frequency * times) + sin * np.sin(tide.frequency * times)).reshape(
                values.shape
            )
    means.to_netcdf(daily)
    file.to_netcdf(detided)

    shelf = grid.wet & (grid.lat > 54) & (grid.lat < 60) & (grid.lon > -2) & (grid.lon < 4)
    release = grid.lon[shelf], grid.lat[shelf], end - 4 * 86400, end
    true = vectors(tracks(hourly, *release))

    def apart(**settings):
        """Median km from the hourly track: in all, and less its running mean over a tidal period."""
        error = 6371 * (vectors(tracks(open_ocean(OceanSettings(**settings)), *release)) - true)
        tidal = error - uniform_filter1d(error, 25, axis=0)
        return [np.nanmedian(np.linalg.norm(each, axis=-1).mean(axis=0)) for each in (error, tidal[12:-12])]

    without, with_tides = apart(currents=daily), apart(currents=daily, tides=tides)
    control = apart(currents=detided, tides=tides)
    print(shelf.sum(), "tracks:", np.round([without, with_tides, control], 2))
    assert control[0] < 0.1 * without[0]
    assert with_tides[1] < 0.5 * without[1]
    assert with_tides[0] < without[0]
