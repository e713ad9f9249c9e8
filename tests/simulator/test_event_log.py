"""The meter, held against what Spark itself records."""

import json
import time
from collections import defaultdict

import pytest

import mpc
from mpc.experiments.generators import edges_of, planted
from tests.tables import rows_of

pytestmark = pytest.mark.classic

ROW_OVERHEAD = 64  # at most this many bytes frame each piece in a shuffle: its labels, and Spark's row header


def logged_events(spark, folder):
    """Every event so far. The log is written in the background, so wait for a last job to show up in it."""
    marker = f"end of log {time.time_ns()}"
    spark.sparkContext.setJobDescription(marker)
    spark.range(1).collect()
    spark.sparkContext.setJobDescription(None)
    (log,) = (path for path in folder.iterdir() if not path.name.startswith("."))
    for _ in range(600):
        text = log.read_text()
        if marker in text:
            return [json.loads(line) for line in text[: text.index(marker)].splitlines()[:-1]]
        time.sleep(0.1)
    pytest.fail("Spark did not write its event log")


@pytest.fixture(
    scope="module",
    params=[None, pytest.param(200_000, marks=pytest.mark.slow)],
    ids=["a machine is a partition", "small machines"],
)
def run(request, spark, event_log_dir):
    """The report of one run, and the events of that run alone."""
    before = len(logged_events(spark, event_log_dir))
    result = mpc.cluster(edges_of(planted(5000)).frame(spark), k=8, machine_words=request.param)
    result.clusters.collect()
    result.release()
    return result.report, logged_events(spark, event_log_dir)[before:]


def tasks_by_stage(events):
    stages = defaultdict(list)
    for event in events:
        if event["Event"] == "SparkListenerTaskEnd":
            stages[event["Stage ID"]].append(event)
    return [stages[stage] for stage in sorted(stages)]


def shuffle_read(task):
    """The bytes and the rows that a shuffle delivered to a task."""
    read = task["Task Metrics"]["Shuffle Read Metrics"]
    return read["Local Bytes Read"] + read["Remote Bytes Read"], read["Total Records Read"]


def test_the_rounds_are_the_shuffles_that_spark_ran(run):
    report, events = run
    shuffles = [tasks for tasks in tasks_by_stage(events) if tasks[0]["Task Type"] == "ShuffleMapTask"]
    assert len(report.rounds) == len(shuffles) > 3


def test_the_metered_bytes_are_those_that_spark_delivered(run):
    report, events = run
    stages = [list(map(shuffle_read, tasks)) for tasks in tasks_by_stage(events)]
    deliveries = [reads for reads in stages if any(rows for _, rows in reads)]
    for done, reads in zip(report.rounds, deliveries, strict=True):
        most = [size for size, _ in reads]
        least = [size - ROW_OVERHEAD * rows for size, rows in reads]
        assert done.partitions == len(reads)
        assert max(least) <= done.max_partition_bytes <= max(most)
        assert sum(least) <= done.shuffle_bytes <= sum(most)


def test_no_table_is_broadcast(run):
    _, events = run
    plans = [event["physicalPlanDescription"] for event in events if "physicalPlanDescription" in event]
    assert plans
    assert not any("Broadcast" in plan for plan in plans)


@pytest.mark.slow
def test_tables_that_rest_are_not_shuffled_and_an_older_spark_gives_the_same_clusters(
    spark, event_log_dir, monkeypatch
):
    if tuple(map(int, spark.version.split(".")[:2])) < (4, 1):
        pytest.skip("This Spark cannot join partitions by their numbers.")

    edges = edges_of(planted(30_000))

    def clusters_and_bytes():
        before = len(logged_events(spark, event_log_dir))
        with mpc.cluster(edges.frame(spark), refine="fast", machine_words=2**20) as result:
            clusters = rows_of(result.clusters)
        stages = tasks_by_stage(logged_events(spark, event_log_dir)[before:])
        return clusters, sum(shuffle_read(task)[0] for tasks in stages for task in tasks)

    clusters, shuffled = clusters_and_bytes()
    monkeypatch.setattr("mpc.simulator.spark.backend.can_join_partitions", lambda spark: False)
    same_clusters, all_shuffled = clusters_and_bytes()
    assert clusters == same_clusters
    assert all_shuffled - shuffled > 8 * len(edges.table())  # the edges stay put: two ends of four bytes, at least once
