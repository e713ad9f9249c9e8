"""The forms in which tools write buckets."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mpc

GROUPS = [[1, 2, 3], [4, 5], [6], [7]]
TABLES = {
    "rows": ({"doc": [1, 2, 3, 4, 5, 6, 7], "key": ["a", "a", "a", "b", "b", None, None]}, "doc,key"),
    "text-dedup": (
        {"band": [0, 0, 0, 1, 1, 2, 1], "hash": [b"\xff"] * 6 + [b"\x00"], "doc": [1, 2, 3, 4, 5, 6, 7]},
        "doc,band,hash",
    ),
    "lists of ids": ({"key": ["a", "b", None, "c"], "doc": [[1, 2, 3], [4, 5], [6, 7], []]}, "doc,key"),
    "lists of keys": (
        {"doc": [1, 2, 3, 4, 5, 6, 7], "key": [[8, 9], [9, None], [0, 9], [5], [None, 5], [], None]},
        "doc,key",
    ),
    "vectors": (
        {"doc": [1, 2, 3, 4, 5, 6, 7], "key": [[[1.0], [2.0]]] * 3 + [[[2.0], [1.0]]] * 2 + [[[], None], None]},
        "doc,key",
    ),
}


def groups_of(result):
    table = result.clusters if isinstance(result.clusters, pd.DataFrame) else result.clusters.toPandas()
    return sorted(sorted(ids) for _, ids in table.groupby("cluster")["id"])


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.slow_on_spark
def test_each_form_is_read_from_parquet(form, engine, tmp_path):
    pq.write_table(pa.table(TABLES[form][0]), tmp_path / "rows.parquet")
    with mpc.cluster(tmp_path / "rows.parquet", buckets=TABLES[form][1], engine=engine) as result:
        assert groups_of(result) == GROUPS


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("holder", [pd.DataFrame, pa.table, lambda columns: pa.table(columns).to_pandas()])
def test_each_form_is_read_from_memory(form, holder):
    assert groups_of(mpc.cluster(holder(TABLES[form][0]), buckets=TABLES[form][1])) == GROUPS


@pytest.mark.parametrize("form", ["rows", "lists of ids", "lists of keys"])
def test_json_lines_may_hold_lists_and_nulls(form, tmp_path):
    (tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, pa.table(TABLES[form][0]).to_pylist())))
    assert groups_of(mpc.cluster(tmp_path / "rows.jsonl", buckets="doc,key", engine="local")) == GROUPS


@pytest.mark.parametrize("engine", ["local", "simulator"])
@pytest.mark.parametrize(
    "files",
    [
        [[(6, [])], [], [(1, [5]), (4, [6]), (7, None)], [(2, [5, 2**64 - 1]), (3, [5]), (5, [6])]],
        [[([], 1)], [([1, 2, 3], 2), ([4, 5], 3), ([6, 7], None)], []],
    ],
)
def test_the_lists_of_json_files_need_not_look_alike(files, engine, tmp_path):
    for at, rows in enumerate(files):
        (tmp_path / f"{at}.jsonl").write_text("".join(json.dumps({"doc": doc, "key": key}) + "\n" for doc, key in rows))
    assert groups_of(mpc.cluster(tmp_path, buckets="doc,key", engine=engine)) == GROUPS


@pytest.mark.parametrize(("header", "buckets"), [("doc,key\n", "doc,key"), ("", "1,2")])
def test_an_empty_key_of_a_text_file_is_null(header, buckets, tmp_path):
    (tmp_path / "rows.csv").write_text(header + "1,12e5\n2,12e5\n3,12e5\n4,1200000\n5,1200000\n6,\n7,\n")
    assert groups_of(mpc.cluster(tmp_path / "rows.csv", buckets=buckets, engine="local")) == GROUPS


@pytest.mark.classic
def test_the_output_of_minhash_lsh_works_as_it_is(spark, tmp_path):
    from pyspark.ml.feature import MinHashLSH
    from pyspark.ml.linalg import Vectors

    sets = [(node, Vectors.sparse(9, {at: 1.0})) for at, group in enumerate(GROUPS) for node in group]
    features = spark.createDataFrame(sets, ["doc", "features"])
    hashed = MinHashLSH(inputCol="features", outputCol="hashes", numHashTables=3).fit(features).transform(features)
    hashed.write.parquet(str(tmp_path / "hashed"))
    for data, engine in [(hashed, "spark"), (tmp_path / "hashed", "local"), (hashed.toPandas(), "local")]:
        with mpc.cluster(data, buckets="doc,hashes", engine=engine) as result:
            assert groups_of(result) == GROUPS


@pytest.mark.parametrize("engine", ["local", "simulator"])
def test_a_crowded_bucket_is_named(engine, caplog):
    rows = pd.DataFrame({"doc": range(1000), "band": 3, "hash": [""] * 200 + list(map(str, range(800)))})
    mpc.cluster(rows, buckets="doc,band,hash", engine=engine)
    assert "The bucket (3, '') has 200 of the 1,000 rows" in caplog.text
    caplog.clear()
    mpc.cluster(rows[190:], buckets="doc,band,hash", engine=engine)
    assert "bucket" not in caplog.text


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ({"doc": [1], "key": [1]}, {"buckets": "doc"}, "give the column of ids and then those of the key"),
        ({"doc": [1], "key": [1]}, {"buckets": "doc,band"}, "no column 'band' for --buckets"),
        ({"doc": [1], "key": [1]}, {"weight": "key"}, "--weight is for pairs"),
        ({"doc": [[1]], "key": [[1]]}, {}, "lists in both"),
        ({"doc": [1, None], "key": [1, 1]}, {}, "null id"),
        ({"doc": [[1, None]], "key": [1]}, {}, "null id"),
    ],
)
def test_bad_input_is_refused(rows, options, cause):
    with pytest.raises(ValueError, match=cause):
        mpc.cluster(pa.table(rows), **{"buckets": "doc,key", **options})


def test_a_list_that_was_saved_as_text_is_refused(tmp_path):
    pd.DataFrame(TABLES["lists of keys"][0]).to_csv(tmp_path / "rows.csv", index=False)
    with pytest.raises(ValueError, match="a list as text"):
        mpc.cluster(tmp_path / "rows.csv", buckets="doc,key", engine="local")
