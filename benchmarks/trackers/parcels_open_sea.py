"""Parcels 3 on the open-sea workload, with compiled kernels. It needs gcc."""

import math

import numpy as np
import parcels
from common import EXPONENT, FIELD, GROWTH, MORTALITY, PARTICLES, Clock, report
from open_sea import DAYS, DEPTH, DIFFUSIVITY, LENGTH, STEP, starts


def live(particle, fieldset, time):  # noqa: ANN001, ANN201 (Parcels translates this source to C)
    warmth = fieldset.T[time, particle.depth, particle.lat, particle.lon, particle]
    particle.length += fieldset.growth * warmth * particle.dt
    particle.weight *= math.exp(-fieldset.mortality * math.pow(particle.length, -fieldset.b) * particle.dt)


axes = {name: name for name in ("lon", "lat", "depth", "time")}
fields = parcels.FieldSet.from_netcdf(FIELD, {"U": "u", "V": "v", "T": "temp"}, axes, deferred_load=False)
for name in ("Kh_zonal", "Kh_meridional"):
    fields.add_constant_field(name, DIFFUSIVITY, mesh="spherical")
for name, value in {"growth": GROWTH, "mortality": MORTALITY, "b": EXPONENT}.items():
    fields.add_constant(name, value)
larva = parcels.JITParticle.add_variables(
    [parcels.Variable("length", initial=LENGTH), parcels.Variable("weight", initial=1.0)]
)
lon, lat = starts(PARTICLES)
larvae = parcels.ParticleSet(
    fields, larva, lon=lon, lat=lat, depth=np.full(PARTICLES, DEPTH), time=0.0, lonlatdepth_dtype=np.float64
)
kernel, clock = larvae.Kernel([parcels.AdvectionRK4, parcels.DiffusionUniformKh, live]), Clock()
for hour in (24, 24 * DAYS):
    larvae.execute(kernel, endtime=hour * 3600.0, dt=STEP, verbose_progress=False)
    clock.tick(hour)
# lon and lat lag a step behind
report((lon, lat), (larvae.lon_nextloop, larvae.lat_nextloop), larvae.length, larvae.weight, clock.rate)
