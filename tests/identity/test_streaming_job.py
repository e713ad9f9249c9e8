"""The example of a Structured Streaming job survives a restart and a repeated batch."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "streaming_entities.py"


@pytest.mark.slow
@pytest.mark.classic
def test_a_restart_and_a_repeated_batch_change_no_entity(spark, tmp_path):
    resolve, incoming, folder = runpy.run_path(str(EXAMPLE))["resolve_new_files"], tmp_path / "in", tmp_path / "out"
    incoming.mkdir()

    def arrive(name, *pairs):
        pd.DataFrame(pairs, columns=["src", "dst", "probability"]).to_parquet(incoming / f"{name}.parquet")
        resolve(spark, incoming, folder)

    def entities(number):
        return dict(pd.read_parquet(folder / "entities" / f"{number:08}")[["id", "entity"]].values)

    def forget_the_last_batch():
        for path in (folder / "checkpoints" / "commits").glob("*1*"):
            path.unlink()

    arrive("first", ("a", "b", 0.9))
    arrive("second", ("b", "c", 0.9), ("a", "c", 0.9), ("x", "y", 0.9))
    second = entities(1)
    assert second["c"] == second["a"] == entities(0)["a"] != second["x"]

    forget_the_last_batch()  # as if the driver had died after our commit, and before Spark's
    resolve(spark, incoming, folder)
    assert (folder / "checkpoints" / "commits" / "1").exists() and entities(1) == second

    forget_the_last_batch()  # as if it had died before ours
    shutil.rmtree(folder / "entities" / "00000001")
    resolve(spark, incoming, folder)
    changes = pd.read_parquet(folder / "changes" / "00000001")
    assert dict(changes[["id", "entity"]].values) == {record: entities(1)[record] for record in "cxy"}
    assert entities(1)["a"] == second["a"]
