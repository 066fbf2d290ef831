"""Sizes, far above real use, past which an input is refused before it can exhaust the memory."""

from __future__ import annotations

from ibm.errors import InputError

PARTICLES = 2**32 - 1  # in one drift; an id is a 32-bit word of the random-number counter
FORMULA_CHARACTERS = 2_000
FORMULA_DEPTH = 100  # operations nested within one another
LIFE_HISTORY = {"stages": 15, "state": 32, "traits": 32, "fields": 16, "define": 256, "parameters": 256}
RASTER_CELLS = 400_000_000  # of a map that is held whole
FILE_BYTES = 250_000_000  # a table, run file or polygon file, once unpacked
TABLE_ROWS = 5_000_000
TABLE_CELLS = 25_000_000
MATRIX_CELLS = 100_000_000  # sources times destinations of a matrix read from a table
AREAS = 1_000_000  # features in a polygon file


def require_within(count: float, limit: int, what: str, where: object, mend: str) -> None:
    """Refuse `count` of `what` if it is past `limit`. `where` is the file or key at fault."""
    if count > limit:
        raise InputError(f"{where}: {count:,.0f} {what} is past the limit of {limit:,}. {mend}")


def require_particles(count: float, key: str) -> None:
    """Refuse a drift of more particles than have ids. Call it before making any array of them."""
    require_within(count, PARTICLES, "particles", key, "Release fewer, or split the run by season or area.")
