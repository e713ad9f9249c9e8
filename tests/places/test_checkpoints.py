"""Rounds in a checkpoint folder. A copy of the folder, taken between two rounds, is what a killed driver leaves."""

import errno
import os
import re
import shutil
import zipfile
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import mpc
from mpc.core.errors import InputError
from mpc.io.storage import paths
from mpc.pipeline import backends
from mpc.pipeline import run as running
from mpc.simulator.spark import exchange
from mpc.simulator.spark.checkpoints import Checkpoints
from mpc.simulator.spark.errors import CheckpointError
from tests import oracles
from tests.places.sample import EDGES, K, edge_frame, expected
from tests.tables import rows_of


def run(spark, folder, edges=EDGES, **options):
    """Cluster, check the result and return the numbers of the rounds that were resumed."""
    options = {"k": K, **options}
    with mpc.cluster(edge_frame(spark, edges), checkpoint_dir=folder, **options) as result:
        assert rows_of(result.clusters) == expected(edges, **options)
    return [number for number, done in enumerate(result.report.rounds) if done.resumed]


def before_each_round(patch, action):
    shuffle = exchange.exchange

    def watched(*arguments):
        action()
        return shuffle(*arguments)

    patch.setattr(exchange, "exchange", watched)


@pytest.fixture(scope="module")
def remains(spark, tmp_path_factory):
    """The folder as it was after 0, 1, 2 … finished rounds, up to all of them."""
    folder, copies = tmp_path_factory.mktemp("checkpoints"), []

    def copy():
        copies.append(shutil.copytree(folder, tmp_path_factory.mktemp("remains"), dirs_exist_ok=True))

    with pytest.MonkeyPatch.context() as patch:
        before_each_round(patch, copy)
        with mpc.cluster(edge_frame(spark), k=K, checkpoint_dir=folder):
            copy()
    assert list(folder.iterdir()) == []
    return copies


@pytest.mark.parametrize("finished", [-3, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, -1))])
def test_a_run_resumes_after_the_last_finished_round_and_tidies_up(spark, remains, tmp_path, finished):
    shutil.copytree(remains[finished], tmp_path, dirs_exist_ok=True)
    assert run(spark, tmp_path) == list(range(finished % len(remains)))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_half_written_round_is_run_again(spark, remains, tmp_path):
    shutil.copytree(remains[-2], tmp_path, dirs_exist_ok=True)
    whole = max(remains[-1].glob("run-*/round-*"))
    last = shutil.copytree(whole, tmp_path / whole.relative_to(remains[-1]))
    (last / "_finished").unlink()
    for file in last.glob("table=*/*.parquet"):
        file.write_bytes(file.read_bytes()[:20])
    assert run(spark, tmp_path) == list(range(len(remains) - 2))


@pytest.mark.parametrize(
    "change",
    [
        {"edges": [*EDGES[:-1], (EDGES[-1][0], 1000)]},
        {"k": K - 1},
        {"seed": 1},
    ],
    ids=["one end of one edge", "k", "seed"],
)
@pytest.mark.slow
def test_another_runs_state_is_neither_used_nor_removed(spark, remains, tmp_path, change):
    shutil.copytree(remains[-1], tmp_path, dirs_exist_ok=True)
    before = sorted(tmp_path.rglob("*"))
    assert run(spark, tmp_path, **change) == []
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.slow
@pytest.mark.classic
def test_an_interrupted_run_resumes_through_hadoops_file_system(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "local_path", lambda path, spark: None)

    def interrupt():
        if len(list(tmp_path.glob("run-*/round-*"))) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before_each_round(patch, interrupt)
        run(spark, tmp_path.as_uri())
    assert run(spark, tmp_path.as_uri()) == [0, 1, 2]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_two_equal_runs_in_one_session_keep_their_own_results(spark, tmp_path):
    with mpc.cluster(edge_frame(spark), k=K, checkpoint_dir=tmp_path) as first:
        run(spark, tmp_path)
        assert rows_of(first.clusters) == expected()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_tasks_that_fail_after_their_last_row_change_neither_result_nor_meter(spark, tmp_path, monkeypatch):
    edges, failures = edge_frame(spark), tmp_path / "failures"
    failures.mkdir()
    calm = mpc.cluster(edges, k=K)
    calm.release()
    map_in_arrow = type(edges).mapInArrow

    def failing_once(frame, function, schema):
        def attempt(batches):
            from pyspark import TaskContext

            yield from function(batches)
            task = TaskContext.get()
            if (task.partitionId(), task.attemptNumber()) == (0, 0):
                (failures / str(task.stageId())).touch()
                raise OSError("a fault that the test injects")

        return map_in_arrow(frame, attempt, schema)

    monkeypatch.setattr(type(edges), "mapInArrow", failing_once)
    with mpc.cluster(edges, k=K, checkpoint_dir=tmp_path / "checkpoints") as result:
        assert rows_of(result.clusters) == expected()
    assert len(list(failures.iterdir())) > len(calm.report.rounds)
    assert result.report.cost == calm.report.cost
    assert [done.total_words for done in result.report.rounds] == [done.total_words for done in calm.report.rounds]


@pytest.mark.slow
def test_rounds_that_move_no_rows_still_run(spark, tmp_path):
    assert run(spark, tmp_path, edges=[]) == []


def test_a_folder_that_the_executors_do_not_share_is_an_error(spark, tmp_path, monkeypatch):
    read = Checkpoints._read

    def unshared(self, folder, resumed):
        for table in folder.path.glob("table=*"):
            shutil.rmtree(table)
        return read(self, folder, resumed)

    monkeypatch.setattr(Checkpoints, "_read", unshared)
    with pytest.raises(ValueError, match="--checkpoint-dir a folder that they all share"):
        run(spark, tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("name", "message"), [("file/inside", "cannot be written"), ("a[1]", "as a pattern")])
def test_an_unusable_folder_is_refused(spark, tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=message):
        run(spark, tmp_path / name)


@pytest.mark.slow
@pytest.mark.parametrize("writer", ["stage_table", "stage_text"])
def test_checkpoints_outlive_a_failed_write(spark, tmp_path, monkeypatch, writer):
    def full_disk(*_):
        raise InputError("Cannot write: No space left on device")

    outputs = {"output": tmp_path / "out", "report": tmp_path / "report.json", "overwrite": True}
    call = partial(mpc.cluster, edge_frame(spark), k=K, checkpoint_dir=tmp_path / "checkpoints", **outputs)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="No space left"):
        patch.setattr(running, writer, full_disk)
        call()
    with call() as result:
        assert {done.resumed for done in result.report.rounds} == {True}
    assert rows_of(pd.read_parquet(tmp_path / "out")) == expected()
    assert list((tmp_path / "checkpoints").iterdir()) == []


@pytest.mark.slow
def test_score_resumes_after_its_report_could_not_be_written(spark, tmp_path, monkeypatch):
    def full_disk(*_):
        raise InputError("Cannot write: No space left on device")

    clusters, folder = oracles.clusters_of(expected()), tmp_path / "checkpoints"
    outputs = {"output": tmp_path / "out", "overruled": tmp_path / "pairs", "report": tmp_path / "report.json"}
    call = partial(mpc.score, edge_frame(spark), clusters, checkpoint_dir=folder, overwrite=True, top=3, **outputs)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="No space left"):
        patch.setattr(running, "as_json", full_disk)
        call()
    report = call()
    assert {done.resumed for done in report.rounds} == {True}
    assert report.cost == oracles.cost(EDGES, clusters)
    assert len(pd.read_parquet(tmp_path / "out")) == len(set(clusters.values()))
    assert len(pd.read_parquet(tmp_path / "pairs")) == 3
    assert list(folder.iterdir()) == []


@pytest.mark.slow
def test_a_damaged_checkpoint_is_named_with_the_folder_to_delete(spark, remains, tmp_path):
    shutil.copytree(remains[1], tmp_path, dirs_exist_ok=True)
    for file in tmp_path.glob("run-*/round-*/table=*/*.parquet"):
        file.write_bytes(file.read_bytes()[:20])
    (folder,) = tmp_path.glob("run-*")
    with pytest.raises(RuntimeError, match=f"could not be read.*delete file:/+{str(folder)[1:]} to start"):
        run(spark, tmp_path)


def outcomes_of_damage(spark, remains, folder, files, damage):
    """Resume once for each damaged file. Return those that stop the run; the others must change nothing."""
    fatal, edges = [], edge_frame(spark)
    for file in files:
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(remains, folder)
        damage(folder / file.relative_to(remains))
        try:
            with mpc.cluster(edges, k=K, checkpoint_dir=folder) as result:
                assert rows_of(result.clusters) == expected()
            assert result.report.cost == oracles.cost(EDGES, oracles.clusters_of(expected()))
        except CheckpointError as error:
            (run_folder,) = folder.glob("run-*")
            assert re.search(f"[Dd]elete (file:/*)?{run_folder} to start from the first round", str(error))
            assert list(folder.iterdir()) == [run_folder]
            fatal.append(file)
    return fatal


DAMAGES = {
    "deleted": Path.unlink,
    "emptied": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-9]),
}


@pytest.mark.slow
@pytest.mark.parametrize("damage", DAMAGES)
def test_one_damaged_file_gives_the_right_clusters_or_names_the_folder_to_delete(spark, remains, tmp_path, damage):
    """It takes one file of each kind. With EVERY_FILE=1 it takes all of them, which needs some minutes."""
    first, *_, last = sorted(remains[-1].glob("run-*/round-*"))
    result = max(remains[-1].glob("run-*/round-*/table=[0-9]*"))
    needed = [max(table.glob("part-*")) for table in (result, first / "table=-1", last / "table=-1")]
    others = [last / "_finished", min(result.glob(".part-*.crc"))] if damage == "deleted" else []
    if os.environ.get("EVERY_FILE"):
        others = [file for file in remains[-1].rglob("*") if file.is_file() and file not in needed]
    fatal = outcomes_of_damage(spark, remains[-1], tmp_path / "rounds", needed + others, DAMAGES[damage])
    assert set(needed) <= set(fatal)


@pytest.mark.slow
def test_a_lost_part_of_a_table_that_a_later_round_reads_is_found(spark, remains, tmp_path):
    last = max(remains[2].glob("run-*/round-*"))
    files = [min(last.glob("table=[0-9]*/part-*"))]
    assert outcomes_of_damage(spark, remains[2], tmp_path / "rounds", files, Path.unlink) == files


@pytest.mark.slow
def test_a_full_checkpoint_folder_is_explained_and_resumed_from(spark, tmp_path, monkeypatch):
    def fill():
        if len(list(tmp_path.glob("run-*/round-*"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match=r"No space left.*again to resume"):
        before_each_round(patch, fill)
        run(spark, tmp_path)
    assert run(spark, tmp_path) == [0, 1]


@pytest.mark.slow
def test_rounds_that_other_code_computed_are_not_resumed(spark, remains, tmp_path, monkeypatch):
    shutil.copytree(remains[-1], tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(backends, "code_digest", lambda: "another build of the same version")
    assert run(spark, tmp_path) == []


def test_the_digest_of_the_code_is_that_of_its_source_however_it_is_shipped(tmp_path):
    copy = shutil.copytree(Path(mpc.__file__).parent, tmp_path / "mpc", ignore=shutil.ignore_patterns("__pycache__"))
    archive = shutil.make_archive(tmp_path / "code", "zip", tmp_path, "mpc")
    assert backends._digest(copy) == backends._digest(zipfile.Path(archive, "mpc/")) == backends.code_digest()
    with (copy / "pivots" / "pruned" / "spine.py").open("a") as source:
        source.write("#")
    assert backends._digest(copy) != backends.code_digest()


def test_a_folder_within_the_output_is_refused(spark, tmp_path):
    with pytest.raises(ValueError, match="lies within the output"):
        mpc.cluster(edge_frame(spark), output=tmp_path / "out", checkpoint_dir=tmp_path / "out" / "rounds")
