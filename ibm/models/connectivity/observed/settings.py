"""The [observations] table of a connectivity run."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from ibm.runfile.base import InputPath, Observations, setting


class DriftObservations(Observations):
    """What was seen at sea. The run is scored against it, and with [ranges] is fitted to it."""

    catches: InputPath | None = setting(
        None, meaning="A table of lon and lat (or rectangle), time, catch and, optionally, effort."
    )
    lengths: InputPath | None = setting(
        None, meaning="A table of lon and lat (or rectangle), time, length in mm and, optionally, number."
    )
    radius_km: float = setting(
        25.0, meaning="Particles count toward a haul within this distance.", unit="km", gt=0, le=1000
    )
    stage: Literal["drifting", "settled", "both"] = setting(
        "drifting", meaning="Which fish the gear takes: those in the water, those in a nursery, or both."
    )
    min_length: float | None = setting(
        None, meaning="The smallest that the gear takes. 0 leaves out the eggs alone.", unit="mm", ge=0
    )
    max_length: float | None = setting(None, meaning="The largest that the gear takes.", unit="mm", gt=0)
    drifters: InputPath | None = setting(None, meaning="A table of name, lon, lat and time: a row a fix.")
    drifter_depth: float | None = setting(
        None, meaning="Of the drogues. By default, drift.depth.", unit="m", ge=0, le=11_000
    )
    drifter_days: float = setting(3.0, meaning="Tracks are cut into pieces this long.", unit="days", gt=0)
    drifter_particles: int = setting(100, meaning="Released at the start of each piece.", ge=2, le=10_000)
    drifter_error_km: float = setting(
        0.1, meaning="The error of a position, which is added to the particles' spread.", unit="km", gt=0
    )
    partial: bool = setting(False, meaning="Some hauls are known to lie outside the run's dates.")

    @model_validator(mode="after")
    def _takes_some_length(self) -> Self:
        if self.max_length is not None and (self.min_length or 0) >= self.max_length:
            raise ValueError("min_length must be less than max_length")
        return self
