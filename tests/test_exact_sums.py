"""Sums by key, against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ibm import sums
from ibm.sums import Sums

TERMS = st.lists(st.tuples(st.sampled_from([0, 1, 7, 10**12]), st.floats(-1e300, 1e300)), max_size=30)


@given(TERMS, st.randoms(use_true_random=False))
def test_a_sum_is_exact_and_has_the_same_bits_in_any_order_and_grouping(terms, random):
    whole, merged = Sums(), Sums()
    whole.add(np.array([key for key, _ in terms], int), [value for _, value in terms])
    for key, value in random.sample(terms, len(terms)):
        part = Sums()
        part.add([key], value)
        merged = Sums(1, merged.merge(part).digits)
    keys, (totals,) = whole.totals()
    assert keys.tolist() == merged.totals()[0].tolist() == sorted({key for key, value in terms if value})
    assert totals.tobytes() == merged.totals()[1].tobytes()
    for key, total in zip(keys, totals, strict=True):
        exact = sum(Fraction(value) for other, value in terms if other == key)
        assert total == pytest.approx(float(exact), rel=1e-15, abs=0)


def test_what_cancels_leaves_the_small_terms_whole_in_every_column(monkeypatch):
    monkeypatch.setattr(sums, "AT_ONCE", 2)
    table = Sums(2)
    table.add([2, 2, 2, 0, 2], [1e30, 1e-30, -1e30, 5e-324, 0], 0.1)
    assert table.dense(3).tolist() == [[5e-324, 0, 1e-30], [0.1, 0, 0.4]]


@pytest.mark.parametrize(("key", "term"), [(-1, 1.0), (2**56, 1.0), (0, np.nan), (0, np.inf)])
def test_a_term_that_cannot_be_summed_is_refused(key, term):
    with pytest.raises(ValueError, match=r"out of range|not finite"):
        Sums().add([key], [term])
