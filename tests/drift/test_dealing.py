"""Which rank holds a particle, and which particles are sampled."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ibm.drift.dealing import LARGEST_STRATUM, Deal, Sample


@given(st.integers(1, 300), st.sampled_from([1, 5, 1024, 1025, 2999]), st.integers(1, 7))
def test_every_particle_has_one_rank_and_no_stratum_is_split(site_days, count, ranks):
    deal = Deal(site_days * count, count, ranks)
    pieces = [(rank, ids) for rank in range(ranks) for ids in deal.pieces(rank)]
    assert np.array_equal(np.sort(np.concatenate([ids for _, ids in pieces])), np.arange(deal.total))
    assert all((deal.owner(ids) == rank).all() for rank, ids in pieces)
    sizes = np.bincount(deal.stratum(np.arange(deal.total)))
    assert sum(np.unique(deal.stratum(ids)).size for _, ids in pieces) == sizes.size
    assert sizes.max() <= LARGEST_STRATUM and np.ptp(sizes) <= 1
    assert set(range(count, deal.total + 1, count)) <= set(np.cumsum(sizes))


def test_a_thousand_ranks_share_four_billion_particles_evenly():
    deal = Deal(4_000_000_000, 1000, 1024)
    for rank in (0, 1023):
        assert abs(sum(ids.size for ids in deal.pieces(rank)) / (deal.total / 1024) - 1) < 0.01


@given(st.integers(1, 2**32 - 1), st.floats(0, 1))
def test_a_sample_has_one_particle_from_each_equal_range(total, share):
    sample = Sample(total, max(int(share * total), 1))
    rows = np.arange(max(sample.size - 50, 0), sample.size)
    ids = sample.ids(rows)
    for row, chosen in zip(rows.tolist(), ids.tolist(), strict=True):
        assert row * total // sample.size <= chosen < (row + 1) * total // sample.size
    near = np.unique(np.clip(ids[:, None].astype(int) + np.arange(2), 0, total - 1)).astype("u4")
    places, found = sample.among(near)
    assert near[places].tolist() == ids.tolist() and found.tolist() == rows.tolist()
