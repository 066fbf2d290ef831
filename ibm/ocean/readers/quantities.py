"""The names and units under which ocean models store each quantity."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ibm.ocean.readers.packing import attribute

Components = Literal["grid", "east-north"]
OTHER_QUANTITY = re.compile(
    r"wave|stokes|stress|transport|flux|tendency|error|(temperature|salinity)_anomaly|square|variance|product"
)
"""In a standard name, these outrank a variable's usual name."""


@dataclass(frozen=True)
class Quantity:
    """How to recognise one quantity, best names first, and how to bring it to our unit."""

    label: str
    unit: str
    limit: float  # in our unit; a larger magnitude is a fill value
    conversions: Mapping[str, tuple[float, float]]  # factor and offset, by spelling as `plain` leaves it
    standard_names: str
    names: str
    usual: tuple[float, float] = (-math.inf, math.inf)  # in our unit, of the typical size at sea

    def conversion(self, units: str, standard_name: str = "") -> tuple[float, float] | None:
        """Files label either kind of salinity with either unit, so there the standard name decides."""
        if plain(units) in SALT and "absolute_salinity" in standard_name and SALT[plain(units)][0] == 1:
            units = "g/kg"
        elif plain(units) == "g/kg" and "practical_salinity" in standard_name:
            units = "psu"
        return self.conversions.get(plain(units))

    def rank(self, variable: Any) -> tuple[int, ...] | None:
        """How good a match a variable is (least is best), or None if it is no match."""
        standard_names, names = self.standard_names.split(), self.names.split()
        standard = attribute(variable, "standard_name") or attribute(variable, "long_name")
        standard, name = re.sub(r"_at_\w+_location$", "", standard), variable.name.lower()
        if standard not in standard_names and name not in names:
            return None
        if standard not in standard_names and is_foreign(variable):
            return None
        return (
            -variable.ndim,
            names.index(name) if name in names else len(names),
            standard_names.index(standard) if standard in standard_names else len(standard_names),
        )


def is_foreign(variable: Any) -> bool:
    """Whether a variable says that it is of wind, ice, waves or the like, whatever its name."""
    standard = attribute(variable, "standard_name")
    words = (standard or attribute(variable, "long_name")).lower().replace("_", " ")
    return bool(re.search(r"\b(wind|air|ice|stokes)\b", words) or OTHER_QUANTITY.search(standard))


def plain(units: str) -> str:
    """Units in one spelling: "meter second-1" and "m s**-1" both give "m/s"."""
    text = re.sub(r"met(er|re)s?", "m", units.lower())
    text = re.sub(r"[\s_.*^()]", "", text).replace("°", "deg").replace("²", "2")
    for pattern, short in (
        ("centi", "c"),
        ("milli", "m"),
        ("kilo", "k"),
        ("sec(ond)?s?", "s"),
        ("degrees?", "deg"),
        ("per(?=s$|day$)", "/"),
        ("(s|day|d|kg)(-1|⁻¹)$", r"/\1"),
    ):
        text = re.sub(pattern, short, text)
    return text


def _spelt(spellings: str, factor: float = 1.0, offset: float = 0.0) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(spellings.split(), (factor, offset))


LENGTH = _spelt("m dbar decibar") | _spelt("cm", 0.01) | _spelt("km", 1000)
LENGTH |= _spelt("ft foot feet", 0.3048) | _spelt("ussurveyfoot us-ft ftus", 1200 / 3937)
SPEED = (
    _spelt("m/s")
    | _spelt("cm/s", 0.01)
    | _spelt("mm/s", 0.001)
    | _spelt("m/day m/d", 1 / 86400)
    | _spelt("km/day km/d", 1000 / 86400)
    | _spelt("km/h kmh-1", 1 / 3.6)
    | _spelt("knot knots kt kts", 1852 / 3600)
)
WARMTH = _spelt("degc c celsius celcius degcelsius degcelcius degcgrade") | _spelt(
    "k degk kelvin kelvins degkelvin", 1, -273.15
)
PRACTICAL_PER_ABSOLUTE = 35 / 35.16504  # TEOS-10 reference composition
SALT = (
    _spelt("psu pss pss-78 pss78 ppt 1 1e-3 0001 10-3 1e-03 practicalsalinityunits none nondimensional")
    | _spelt("gram/kgram")  # as POP labels its practical salinity
    | _spelt("g/kg", PRACTICAL_PER_ABSOLUTE)
    | _spelt("kg/kg", 1000 * PRACTICAL_PER_ABSOLUTE)
)
MIXING = _spelt("m2/s") | _spelt("cm2/s", 1e-4)


def _current(axis: str, heading: str, names: str) -> Quantity:
    standard_names = (
        f"sea_water_{axis}_velocity {axis}_sea_water_velocity {heading}_sea_water_velocity "
        f"surface_{heading}_sea_water_velocity surface_geostrophic_{heading}_sea_water_velocity "
        f"barotropic_sea_water_{axis}_velocity barotropic_{heading}_sea_water_velocity"
    )
    return Quantity(f"{heading} or {axis} current", "m/s", 20, SPEED, standard_names, names, (0, 3))


QUANTITIES = {
    "u": _current(
        "x",
        "eastward",
        "u uo uoce vozocrtx water_u u_eastward eastward_eulerian_current_velocity uvel ucur u_velocity "
        "uos u_sur u_sur_eastward ssu sozocrtx ubar ugos uz",
    ),
    "v": _current(
        "y",
        "northward",
        "v vo voce vomecrty water_v v_northward northward_eulerian_current_velocity vvel vcur v_velocity "
        "vos v_sur v_sur_northward ssv somecrty vbar vgos vz",
    ),
    "w": Quantity(
        "upward current",
        "m/s",
        20,
        SPEED,
        "upward_sea_water_velocity",
        "w wo woce vovecrtz water_w wvel wt wz omega",
        (0, 0.2),
    ),
    "temperature": Quantity(
        "temperature",
        "degC",
        90,
        WARMTH,
        "sea_water_temperature sea_water_potential_temperature sea_water_conservative_temperature "
        "sea_surface_temperature sea_surface_foundation_temperature",
        "temperature temp thetao votemper toce water_temp t_an theta sst analysed_sst tos sosstsst temp_sur",
        (-3, 45),
    ),
    "salinity": Quantity(
        "salinity",
        "psu",
        90,
        SALT,
        "sea_water_practical_salinity sea_water_salinity sea_water_absolute_salinity sea_surface_salinity",
        "salinity salt so vosaline soce s_an sss sos sosaline salt_sur sal s",
        (0.05, 60),
    ),
    "vertical_diffusivity": Quantity(
        "vertical diffusivity",
        "m2/s",
        1e4,
        MIXING,
        "ocean_vertical_tracer_diffusivity ocean_vertical_heat_diffusivity ocean_vertical_salt_diffusivity "
        "ocean_vertical_diffusivity",
        "vertical_diffusivity aks akt avt votkeavt difvho difvso kz",
    ),
    "horizontal_diffusivity": Quantity(
        "horizontal diffusivity",
        "m2/s",
        1e6,
        MIXING,
        "ocean_tracer_xy_laplacian_diffusivity ocean_tracer_laplacian_diffusivity",
        "horizontal_diffusivity diffusivity kh aht ahtt ahtu_3d ahtu_2d diff3d diff2",
    ),
    "surface": Quantity("free surface", "m", 50, LENGTH, "", "zeta elev eta xe ssh sossheig zos etan"),
    "wet": Quantity(
        "mask of wetting and drying", "1", 2, _spelt("1 none nondimensional"), "", "wetdry_mask_rho"
    ),
}


def components(variable: Any) -> Components | None:
    """Whether a current's own labels say that it lies along the grid, or east and north."""
    for label in (attribute(variable, "standard_name"), attribute(variable, "long_name"), variable.name):
        words = set(re.split(r"[^a-z]+", label.lower()))
        if words & {"eastward", "northward", "east", "north", "zonal", "meridional", "zonale", "meridienne"}:
            return "east-north"
        if words & {"x", "y", "xi", "eta", "i", "j"}:
            return "grid"
    return None
