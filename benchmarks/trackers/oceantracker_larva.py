"""Growth and mortality for OceanTracker, which imports such a class by its module's name."""

from typing import Any

import numpy as np
from common import EXPONENT, GROWTH, MORTALITY, PARTICLES, Clock
from oceantracker.particle_properties._base_particle_properties import CustomParticleProperty
from oceantracker.shared_info import shared_info
from oceantracker.util.numba_util import njitOTparallel, prange
from open_sea import DAYS, LENGTH, STEP

clock, end = Clock(), {}


@njitOTparallel
def live(temperature: Any, length: Any, weight: Any, active: Any) -> None:
    for n in prange(active.size):
        i = active[n]
        length[i] += GROWTH * STEP * temperature[i]
        weight[i] *= np.exp(-MORTALITY * STEP * length[i] ** -EXPONENT)


class Length(CustomParticleProperty):
    def initial_value_at_birth(self, ids: Any) -> None:
        self.set_values(LENGTH, ids)

    def update(self, step: int, seconds: float, active: Any) -> None:
        properties = shared_info.class_roles.particle_properties
        if step:
            live(properties["water_temperature"].data, self.data, properties["weight"].data, active)
        clock.tick(step)
        if step == 24 * DAYS:
            end.update({name: properties[name].data[:PARTICLES].copy() for name in ("x", "length", "weight")})
