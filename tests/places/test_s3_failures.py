"""Each request of an overwrite on S3 is refused in turn, or interrupted. Run by ``make test-stores``."""

import os
import re
import signal
import time
import uuid

import pytest

import mpc
from mpc.cli import main
from mpc.core.errors import InputError
from mpc.io.write import write_table, write_text
from mpc.pipeline import tuning
from mpc.platform.interrupts import quiet_interrupts
from tests.cli.writers import COMMANDS, outputs_of, remember_experiments, write_inputs
from tests.io.edge_lists import read_edge_list
from tests.places.sample import EDGES, expected
from tests.places.stores import ids_in, parquet
from tests.tables import rows_of

OLD, NEW = [1, 2], [10, 11]
EARLIER = {
    "out": {"out/_SUCCESS": b"", **{f"out/part-{each}.parquet": parquet(id=[each]) for each in OLD}},
    "out.csv": {"out.csv": b"id\n1\n2\n"},
    "out.json": {"out.json": b"id\n1\n2\n"},
}


def overwrite(spark, s3, name, refuses=None, mounted=False):
    """The store, the error's message or None, and the requests. With ``mounted`` the path goes through viewfs."""
    store, message, table = s3.new_store(), None, f"t{uuid.uuid4().hex}"
    for file, data in EARLIER[name].items():
        store.put(file, data)
    spark.conf.set(mount := f"fs.viewfs.mounttable.{table}.link./data", store.root)
    path = f"viewfs://{table}/data/{name}" if mounted else f"{store.root}/{name}"
    with s3.refusing(refuses) as changes:
        try:
            with quiet_interrupts():  # as around every call; PySpark's own handler can lose the interrupt
                if name == "out.json":
                    write_text(path, "id\n10\n11\n", spark)
                else:
                    write_table(spark.range(10, 12, 1, 2 if name == "out" else 1), path, True)
        except (InputError, KeyboardInterrupt) as error:
            message = str(error)
    spark.conf.unset(mount)
    return store, message, changes


def test_success_comes_last_and_a_part_is_copied_twice(spark, s3):
    store, message, changes = overwrite(spark, s3, "out")
    arrivals = [path for kind, path in changes if kind in ("PUT", "COPY") and re.search(r"/out/(part|_SUCCESS)", path)]
    assert message is None
    assert [path.endswith("_SUCCESS") for path in arrivals] == [False, False, True]
    assert sum(kind == "COPY" and "part-00000" in path for kind, path in changes) == 2
    assert ids_in(store.files(), "out") == NEW


@pytest.mark.parametrize(
    ("name", "lasting", "mounted"),
    [
        *[("out", False, True), ("out", True, False)],
        *[("out.csv", False, False), ("out.csv", True, True)],
        *[("out.json", False, True), ("out.json", True, False)],
    ],
)
def test_whichever_request_is_refused_a_whole_output_is_where_the_message_says(spark, s3, name, lasting, mounted):
    outcomes = set()
    for first in range(len(overwrite(spark, s3, name)[2])):
        store, message, _ = overwrite(spark, s3, name, lambda at, _, n=first: at >= n if lasting else at == n, mounted)
        files = store.files()
        marked = [file.removesuffix("/_SUCCESS") for file in files if re.search(r"(out|new|old)/_SUCCESS$", file)]
        assert all(ids_in(files, folder) in (OLD, NEW) for folder in marked), (first, list(files))
        if message is None:
            outcomes.add("replaced")
            assert ids_in(files, name) == NEW and (name != "out" or "out" in marked), (first, list(files))
        elif "is as it was" in message:
            outcomes.add("kept")
            assert EARLIER[name].items() <= files.items() and ids_in(files, name) == OLD, (first, message)
        else:
            which, path = re.search(r"The whole (new|earlier) output is at (\S+)[.,]( |$)", message).group(1, 2)
            outcomes.add(which)
            assert ids_in(files, path.removeprefix(f"{store.root}/")) == (NEW if which == "new" else OLD), message
            if name == "out" and "out" not in marked:
                with pytest.raises(InputError, match=r"has not finished|no data files|does not exist"):
                    read_edge_list(f"{store.root}/out", spark)
    assert outcomes >= ({"replaced", "kept", "earlier"} if lasting else {"replaced", "kept"})


@pytest.mark.parametrize(("name", "mounted"), [("out", True), ("out.csv", False), ("out.json", False)])
def test_whichever_request_is_interrupted_the_message_says_which_output_is_there(spark, s3, name, mounted):
    changes, outcomes = overwrite(spark, s3, name)[2], set()
    moves = next(at for at, (_, path) in enumerate(changes) if re.search(r"/old$|/_UNFINISHED$", path))
    for first in [0, *range(moves, len(changes), 2)] if name == "out" else range(len(changes)):

        def interrupt(at, _, first=first):
            if at == first:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.1)  # The request is still under way when Python takes the signal.

        store, message, made = overwrite(spark, s3, name, interrupt, mounted)
        if len(made) <= first:  # The number of requests varies a little, so this run may have ended before its turn.
            assert message is None and ids_in(store.files(), name) == NEW, first
            continue
        kept, replaced = "is as it was" in message, "The whole new output is at" in message
        assert message.startswith("Interrupted.") and kept != replaced, (first, message)
        assert ids_in(store.files(), name) == (OLD if kept else NEW), first
        outcomes.add(kept)
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("stream", "replay")])  # on a disk only
def test_every_command_commits_its_outputs_together(spark, s3, tmp_path, monkeypatch, capsys, name):
    """The last output is refused on s3a, and the first is interrupted behind a mount, while they are being moved."""
    line = COMMANDS[name].replace(".parquet", ".csv")  # The tests above move folders.
    outputs, table = outputs_of(line), f"t{uuid.uuid4().hex}"
    monkeypatch.setattr(tuning, "tune", lambda *_, **__: None)  # Its searches take long on Spark, and write nothing.
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    remember_experiments(monkeypatch)

    def run(root, fault):
        for output in outputs:
            store.put(output, b"earlier")
        words = [f"{root}/{word}" if word in outputs else word for word in line.split()]
        with s3.refusing(fault), pytest.raises(SystemExit) as end:
            main([*("spark" if word == "local" else word for word in words), "--overwrite"])
        return end.value.code, capsys.readouterr().err, [store.files()[output] == b"earlier" for output in outputs]

    def refuse_the_last_arrival(*_):
        arrivals = [path for kind, path in s3.changes if kind == "COPY" and path.rpartition("/")[2] in outputs]
        return s3.changes[-1][0] == "COPY" and len(arrivals) == len(outputs) and s3.changes[-1][1] == arrivals[-1]

    def interrupt_the_first_move(at, _):
        moves = [at for at, (kind, path) in enumerate(s3.changes) if kind == "DELETE" and path.endswith(tuple(outputs))]
        if moves[:1] == [at]:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.1)

    store = s3.new_store()
    status, said, kept = run(store.root, refuse_the_last_arrival)
    assert (status, all(kept)) == (2, True), said
    assert all(f"Anything at {store.root}/{output} is as it was." in said for output in outputs), said
    spark.conf.set(f"fs.viewfs.mounttable.{table}.link./data", store.root)
    status, said, kept = run(f"viewfs://{table}/data", interrupt_the_first_move)
    assert (status, any(kept), said.count("The whole new output is at")) == (1, False, len(outputs)), said


def test_a_mount_does_not_hide_that_the_output_is_the_input(spark, s3):
    store = s3.new_store()
    store.put("edges/part-0.parquet", parquet(src=[1], dst=[2]))
    spark.conf.set("fs.viewfs.mounttable.hides.link./data", store.root)
    with pytest.raises(InputError, match="within the input"):
        mpc.cluster(f"{store.root}/edges", output="viewfs://hides/data/edges", overwrite=True, spark=spark)


def test_a_run_whose_output_is_refused_at_the_end_resumes_from_its_checkpoints_on_s3(spark, s3):
    store = s3.new_store()
    store.put("edges/a.parquet", parquet(src=[u for u, _ in EDGES], dst=[v for _, v in EDGES]))
    edges, paths = f"{store.root}/edges", {"output": f"{store.root}/out", "checkpoint_dir": f"{store.root}/rounds"}
    with s3.refusing(lambda _, path: "/out/part-" in path), pytest.raises(InputError, match="Access Denied"):
        mpc.cluster(edges, k=1, no_cost=True, spark=spark, **paths)
    with mpc.cluster(edges, k=1, no_cost=True, spark=spark, **paths) as result:
        assert {done.resumed for done in result.report.rounds} == {True}
    assert rows_of(spark.read.parquet(paths["output"])) == expected(k=1)
    assert {name.partition("/")[0] for name in store.files()} == {"edges", "out"}
