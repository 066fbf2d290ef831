import numpy as np
from numpy.typing import NDArray

def association(
    first: NDArray[np.int16],
    second: NDArray[np.int16],
    pairs: NDArray[np.int64],
    edges: NDArray[np.int64],
    seeds: NDArray[np.uint64],
    enough: int,
    most: int,
) -> NDArray[np.int64]:
    """(test, 2): how many shuffles gave tables no more probable than those observed, and how many were made.

    A test sets a row of `first` against a row of `second`, as `pairs` says. Both label the same items, with
    -1 for none. Items are shuffled within the strata between `edges`, until there are `enough` such tables
    or `most` shuffles. No shuffle is made where none could change a table.
    """

def random_union(genes: NDArray[np.int32], seed: int, enough: int, most: int) -> tuple[int, int]:
    """The same two counts for Hardy-Weinberg proportions. `genes` holds two a fish, and is left shuffled."""

def rising(start: NDArray[np.float64], terms: NDArray[np.int32]) -> NDArray[np.float64]:
    """The sums of ln z, 1/z, 1/z^2 and 1/z^3 over so many terms z = start, start + 1, ..., on a new axis."""
