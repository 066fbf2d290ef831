"""Through every real sample on a structured grid, tracks are those of a plain NumPy calculation.

On a C-grid the current along a face jumps from one cell to the next, so both calculations converge only in
proportion to their step. The steps there are short.
"""

from functools import partial

import numpy as np
import numpy_tracks as plain
import pytest
from ocean_files import DAY, SPHERE, drift

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")]
DEPTH = 4.0  # m


def flat(names, kind="east"):
    return partial(plain.flat, names=names, kind=kind)


SAMPLES = {  # the files: how to read them by hand, the hours and the step in minutes, and the settings
    "arctic20*": (flat("longitude latitude time u v", "grid"), 72, 30, {}),
    "cmems*": (flat("longitude latitude time uo vo depth"), 24, 30, {}),
    "glorys*": (flat("longitude latitude time uo vo depth"), 120, 60, {"repeat": True}),
    "norkyst*": (flat("lon lat time u_eastward v_northward depth"), 4, 10, {}),
    "globcurrent/*": (
        flat("lon lat time eastward_eulerian_current_velocity northward_eulerian_current_velocity"),
        72,
        60,
        {},
    ),
    "mars2d*": (flat("lon lat time u v"), 12, 5, {}),
    "roms_nordic*": (plain.roms, 24, 2, {}),
    "roms_norway*": (plain.roms, 0.25, 0.5, {}),
    "roms_doppio*": (partial(plain.roms, curve=None), 24, 10, {"variables": {"u": "ubar", "v": "vbar"}}),
    "croco/croco_his.nc": (
        partial(plain.roms, time="time", curve="Cs_rho", units="seconds since 2000-01-01"),
        72,
        60,
        {"time_origin": "2000-01-01"},
    ),
    "nemo_northsea/*": (partial(plain.nemo, names="uo vo", levels="depth{}"), 144, 12, {}),
    "nemo_3d/*": (partial(plain.nemo, names="vozocrtx vomecrty", levels="deptht"), 24, 20, {}),
    "mitgcm*": (plain.mitgcm, 120, 60, {}),
}


@pytest.mark.parametrize("files", SAMPLES)
def test_tracks_match_a_plain_calculation(tmp_path, samples, files):
    read, hours, minutes, settings = SAMPLES[files]
    sea = read(sorted((samples / "ocean").glob(files)), depth=DEPTH)
    starts, expected, lengths = sea.tracks(hours * 3600, minutes * 60)
    assert len(starts) >= 8
    currents, rules = str(samples / "ocean" / files), {"step": f"{minutes}min"}
    end = drift(tmp_path, currents, starts, hours * 3600 / DAY, DEPTH, sea.dates[0], rules=rules, **settings)
    end = end.sortby("source")
    # The kernel interpolates cells a second, and the plain calculation m/s. In cells of 1/3 degree
    # those differ by 0.2 mm/s, so a track that hardly moves is measured against the usual length.
    scale = np.maximum(lengths, np.median(lengths))
    misses = SPHERE.inv(end["lon"].values, end["lat"].values, *expected.T)[2] / scale
    print(
        f"{files}: {len(starts)} tracks of {np.median(lengths):.0f} m miss by {np.median(misses):.3%} "
        f"and {misses.max():.3%}"
    )
    assert np.median(misses) < 0.005 and misses.max() < 0.03


MIGRATIONS = {  # depths by night and by day, in m
    "roms_nordic*": (2, 60),
    "croco/croco_his.nc": (20, 6000),  # it holds only the three deepest levels
    "nemo_northsea/*": (1, 9),
    "nemo_3d/*": (1, 9),
}


@pytest.mark.parametrize("files", MIGRATIONS)
def test_migrating_larvae_match_a_plain_calculation(tmp_path, samples, files):
    """They swim so fast that they are at one depth or the other."""
    read, _, minutes, settings = SAMPLES[files]
    hours, minutes, (night, day) = 20, min(minutes, 10), MIGRATIONS[files]
    sea = plain.Migrating(*(read(sorted((samples / "ocean").glob(files)), depth=z) for z in (night, day)))
    starts, expected, lengths = sea.tracks(hours * 3600, minutes * 60, count=30)
    assert len(starts) >= 5
    stage = {"vertical": "diel", "night_depth": night, "day_depth": day, "vertical_speed": 1e4}
    rules = {"step": f"{minutes}min", "behaviours": {"diel": [stage]}}

    def misses(depth):
        currents, days = str(samples / "ocean" / files), hours * 3600 / DAY
        end = drift(tmp_path, currents, starts, days, depth, sea.dates[0], rules=rules, **settings)
        end = end.sortby("source")
        return SPHERE.inv(end["lon"].values, end["lat"].values, *expected.T)[2] / lengths

    migrating, staying = misses("diel"), misses(night)
    print(f"{files}: {np.median(migrating):.3%}, {migrating.max():.3%}; unmigrated {np.median(staying):.3%}")
    assert np.median(migrating) < min(0.005, np.median(staying) / 4) and migrating.max() < 0.03
