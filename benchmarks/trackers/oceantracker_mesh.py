"""OceanTracker's side of meshes.py, run in its own environment: python oceantracker_mesh.py job.json

The job gives `file`, `starts` (a .npy of x and y), `depth`, `step`, `seconds`, `larvae` and `out`. Larvae
migrate, mix, grow and die as in the run file of meshes.py. Otherwise particles hold their depth.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

JOB = json.loads(Path(sys.argv[1]).read_text())
STEP = JOB["step"]
NIGHT, DAY = 5.0, 40.0  # m
FVCOM = {  # its reader asks for x and y even of a mesh in degrees
    "class_name": "oceantracker.reader.FVCOM_reader.FVCOMreader",
    "grid_variable_map": {"x": "lon", "y": "lat", "x_center": "lonc", "y_center": "latc", "triangles": "nv"},
}


def run() -> None:
    from oceantracker.main import OceanTracker

    file, starts = Path(JOB["file"]), np.load(JOB["starts"])
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "in").mkdir()
        (Path(scratch) / "in" / file.name).symlink_to(file)
        tracker = OceanTracker()
        tracker.settings(
            run_output_dir=f"{scratch}/out",
            time_step=STEP,
            max_run_duration=JOB["seconds"],
            write_tracks=False,
            write_dry_cell_flag=False,
            processors=1,
            use_dispersion=JOB["larvae"],
            use_resuspension=False,
            NUMBA_fastmath=True,
            particle_buffer_initial_size=len(starts) + 1,
            screen_output_time_interval=86400.0,
        )
        fields = ["water_temperature"] if JOB["larvae"] else []
        # By default it resamples SCHISM's levels, which we do not.
        named = FVCOM if "fvcom" in file.name else {"regrid_z_to_sigma_levels": False}
        tracker.add_class(
            "reader", input_dir=f"{scratch}/in", file_mask=file.name, load_fields=fields, **named
        )
        points = np.column_stack([starts, np.full(len(starts), -JOB["depth"])])
        tracker.add_class("release_groups", name="all", points=points)
        if JOB["larvae"]:
            tracker.add_class("dispersion", A_H=1.0, A_V=0.01)
        tracker.add_class("trajectory_modifiers", name="larva", class_name="oceantracker_mesh.Larva")
        tracker.run()


if __name__ == "__main__":
    run()
else:  # OceanTracker imports the class by name, once it has set numba's options
    from oceantracker.reader.util import hydromodel_grid_transforms as transforms
    from oceantracker.shared_info import shared_info as si
    from oceantracker.trajectory_modifiers._base_trajectory_modifers import _BaseTrajectoryModifier
    from oceantracker.util.numba_util import njitOT

    # 0.5.3.9's FVCOM reader turns sigma over, to count from the seabed, but not the values on it.
    to_levels = transforms.convert_layer_field_to_levels_from_interface_fractions_at_each_node
    transforms.convert_layer_field_to_levels_from_interface_fractions_at_each_node = lambda values, *sigma: (
        to_levels(values[:, :, ::-1], *sigma)
    )

    @njitOT
    def live(
        x: Any, tide: Any, bed: Any, warmth: Any, length: Any, hazard: Any, day: float, active: Any
    ) -> None:
        declination = np.radians(-23.44 * np.cos(2 * np.pi * (day + 10) / 365.25))
        noon = 2 * np.pi * (day % 1 - 0.5 - 12.3 / 1440)
        for n in active:
            lat, hour_angle = np.radians(x[n, 1]), noon + np.radians(x[n, 0])
            sun = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
            goal = max(tide[n] - (DAY if sun > -0.0145 else NIGHT), 0.1 - bed[n])
            reach = length[n] * 1e-3 * STEP
            x[n, 2] += min(max(goal - x[n, 2], -reach), reach)
            hazard[n] += 0.3 * length[n] ** -0.7 * STEP / 86400
            length[n] += 0.03 * warmth[n] * STEP / 86400

    class Larva(_BaseTrajectoryModifier):
        def update(self, step: int, seconds: float, active: Any) -> None:
            have = {name: each.data for name, each in si.class_roles.particle_properties.items()}
            x, tide, bed = have["x"], have["tide"], have["water_depth"]
            if step == 0:
                self.length, self.hazard = np.full(len(x), 10.0), np.zeros(len(x))
            if step == round(JOB["seconds"] / STEP):
                ends = np.column_stack([have["x0"][:, :2], x, self.length, self.hazard, have["status"]])
                np.save(JOB["out"], ends[: si.run_info.particles_in_buffer])
            elif JOB["larvae"]:
                day = 60 + step * STEP / 86400
                live(x, tide, bed, have["water_temperature"], self.length, self.hazard, day, active)
            else:
                x[active, 2] = np.maximum(tide - JOB["depth"], 0.01 - bed)[active]
