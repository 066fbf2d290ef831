"""Derive every bundled file. It needs Debian's ferret-datasets and PyPI's global-land-mask."""

from grids.derive import climate, cod_areas, currents, heat, seabed, unit_rectangles

fraction = seabed.sea_fraction()
seabed.write_bathymetry(fraction)
climate.write_winds()
water = climate.write_water()
currents.write_currents(fraction, water)
heat.write_temperature(water)
cod_areas.write_cod_areas()
unit_rectangles.write_unit_rectangles()
