"""The engines run one pipeline. Spark and GraphFrames take their turn in tests/places/test_graph_frames.py."""

import pandas as pd
import pytest

import mpc
from tests.pipeline.modes import MODES, PAIRS, RECORDS, counts


def phases(report):
    return [phase["name"] for phase in report["phases"]]


@pytest.mark.parametrize("mode", MODES)
def test_the_simulator_gives_the_clusters_and_the_counts_of_the_local_engine(mode):
    local, simulated = (mpc.cluster(PAIRS, RECORDS, engine=name, **MODES[mode]) for name in ("local", "simulator"))
    assert counts(simulated.report) == counts(local.report)
    assert sorted(map(tuple, simulated.clusters.values)) == sorted(map(tuple, local.clusters.values))


def test_a_refined_graph_that_fits_one_machine_skips_the_rounds_of_pivot():
    whole = mpc.cluster(PAIRS, engine="simulator", refine="fast").report
    ring = [(node, (node + step) % 3000) for node in range(3000) for step in (1, 2)]
    spread = mpc.cluster(ring, engine="simulator", refine="fast", machine_words=8192).report
    assert whole.doubling_steps is None and spread.doubling_steps > 0
    assert set(phases(whole)) < set(phases(spread))


@pytest.mark.classic
@pytest.mark.slow
def test_tables_that_share_an_id_are_read_once(spark):
    from pyspark.sql import functions as F

    rows_read = spark.sparkContext.accumulator(0)

    def counted(batches):
        for batch in batches:
            rows_read.add(batch.num_rows)
            yield batch

    pairs = spark.createDataFrame(pd.DataFrame({"src": [1, 2, 3], "dst": [1, 2, 4]}))
    pairs = pairs.select("*", F.lit("crm").alias("left"), F.lit("shop").alias("right"))
    with mpc.cluster(pairs.mapInArrow(counted, pairs.schema), sources="left,right") as result:
        assert (result.report.nodes, result.report.clusters) == (6, 3)
    assert rows_read.value == 3


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_earlier_clusters_keep_their_names_under_given_ranks(engine):
    triangle, order = [(1, 2), (2, 3), (1, 3)], {1: 1, 2: 2, 3: 3}
    result = mpc.cluster(triangle, initial={1: 3, 2: 3, 3: 3}, ranks=order, engine=engine)
    assert set(result.clusters["cluster"]) == {3}


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_no_pairs_give_no_rows_although_the_earlier_clusters_share_an_id(engine):
    pairs = pd.DataFrame({"src": [1], "dst": [2], "left": ["A"], "right": ["B"]})[:0]
    earlier = pd.DataFrame({"id": [1, 1], "source": ["A", "B"], "cluster": [1, 1]})
    assert mpc.cluster(pairs, sources="left,right", initial=earlier, engine=engine).clusters.empty
