"""A user's session is left as it was found, and a user's frame is read once."""

import gc
import json
import os
import random
import uuid
from itertools import cycle, islice

import pytest

import mpc
from tests import oracles
from tests.places.sample import EDGES, K, edge_frame, expected
from tests.places.servers import wait_until
from tests.tables import frame, rows_of


def calls(spark, folder):
    """Calls that succeed and calls that fail, with and without a checkpoint folder."""

    def succeeds(**options):
        with mpc.cluster(edge_frame(spark), k=2, **options) as result:
            assert rows_of(result.clusters) == expected(k=2)

    def fails(edges, error, message, **options):
        with pytest.raises(error, match=message):
            mpc.cluster(edges, k=2, **options)

    broken = edge_frame(spark).selectExpr("src", "if(src >= 0, raise_error('unreadable'), dst) as dst")
    no_ranks = frame([(0, 0)], "id long, rank long", spark)
    for options in cycle([{}, {"checkpoint_dir": folder}]):
        yield succeeds(**options)
        yield fails(broken, Exception, "unreadable", **options)
        yield fails(edge_frame(spark), ValueError, "rank", ranks=no_ranks, **options)
        yield fails(edge_frame(spark), RuntimeError, "but S is", machine_words=32, gather="full", **options)
        yield mpc.score(edge_frame(spark), dict.fromkeys(expected(), 0))


@pytest.mark.classic
@pytest.mark.parametrize("count", [2, pytest.param(10, marks=pytest.mark.slow)])  # ten are all kinds of calls
def test_calls_leave_no_cached_data_no_file_and_the_same_configuration(spark, tmp_path, count):
    context = spark.sparkContext

    def settings():
        return sorted(spark.sql("SET").collect()), sorted(context.getConf().getAll()), context.getCheckpointDir()

    def cached():
        return set(context._jsc.getPersistentRDDs())

    def scratch():
        return {file for _, _, names in os.walk(context.getConf().get("spark.local.dir")) for file in names}

    def swept():
        """Spark deletes a shuffle's files when nothing refers to it any more."""
        gc.collect()
        context._jvm.System.gc()
        return scratch() <= scratch_before

    settings_before, cached_before, scratch_before = settings(), cached(), scratch()
    for _ in islice(calls(spark, tmp_path), count):
        assert cached() <= cached_before
        assert list(tmp_path.iterdir()) == []
    assert settings() == settings_before
    wait_until(swept, "Spark to delete its shuffle files")


@pytest.mark.parametrize("checkpoints", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_frame_that_differs_between_evaluations_is_read_once(spark, tmp_path, checkpoints):
    """Spark fixes the seed of an unseeded ``sample`` in its plan, so a second, truly unseeded one follows it."""

    def thinned(batches):
        for batch in batches:
            kept = batch.filter([random.SystemRandom().random() < 0.7 for _ in range(len(batch))])
            (tmp_path / f"{uuid.uuid4()}.json").write_text(json.dumps([list(row.values()) for row in kept.to_pylist()]))
            yield kept

    edges = edge_frame(spark).sample(0.9).mapInArrow(thinned, "src long, dst long")
    with mpc.cluster(edges, k=K, checkpoint_dir=tmp_path / "checkpoints" if checkpoints else None) as result:
        first, second = rows_of(result.clusters), rows_of(result.clusters)
    (evaluation,) = tmp_path.glob("*.json")
    seen = json.loads(evaluation.read_text())
    assert 0 < len(seen) == result.report.edges < len(EDGES)
    assert first == second == expected(seen)
    assert result.report.cost == oracles.cost(seen, oracles.clusters_of(first))
