"""Ten nights of each labelled set."""

import pytest

from benchmarks.nights import measure


@pytest.mark.slow
@pytest.mark.parametrize("name", ["abt-buy", "cora", "dblp-acm", "fake-1000", "febrl3", "geo-settlements", "patstat"])
def test_entities_last_through_ten_nights(shared_data, name):
    outcome = measure(shared_data / "entities" / name)
    assert outcome.kept_share >= 0.99
    assert (outcome.renamed, outcome.returned, outcome.replays) == (0, 0, True)
    assert abs(outcome.f1 - outcome.fresh_f1) <= 0.005
