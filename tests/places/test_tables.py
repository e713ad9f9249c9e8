"""Hive, Delta and Iceberg tables, in and out, on Spark 4.1. Run by ``make test-tables``."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mpc
from mpc.core.errors import InputError
from mpc.io.storage import catalog
from mpc.io.write import check_output, committing
from tests.io.edge_lists import read_edge_list
from tests.places.sample import expected
from tests.places.servers import LOOPBACK, PATIENCE_SECONDS, QUICK_START, conf_flags
from tests.tables import rows_of

JARS = Path(__file__).resolve().parents[2] / "jars" / "tables"
ROWS = [(1, 2), (3, 4)]


def save_table(frame, name, overwrite):
    with committing() as commit:
        catalog.stage_in_catalog(commit, frame, name, overwrite, None)


TABLES = {"hive": "db.hive", "parquet": "db.parquet", "delta": "db.delta", "iceberg": "ice.db.iceberg"}


def settings(folder):
    return {
        "spark.driver.host": LOOPBACK,
        "spark.driver.extraClassPath": f"{JARS}/*",
        "spark.driver.extraJavaOptions": f"{QUICK_START.split()[0]} -Dderby.stream.error.file={folder}/derby.log",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": 1,
        "spark.databricks.delta.snapshotPartitions": 1,
        "spark.sql.warehouse.dir": (folder / "warehouse").as_uri(),
        "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{folder}/metastore;create=true",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.ice.type": "hadoop",
        "spark.sql.catalog.ice.warehouse": (folder / "ice").as_uri(),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="module")
def spark(folder):
    """Each table of edges has two rows. The files of Delta and Iceberg hold deleted ones as well."""
    from pyspark.sql import SparkSession

    session = SparkSession.builder.master("local[2]").config(map=settings(folder)).enableHiveSupport().getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    session.sql("CREATE DATABASE db")
    session.sql("CREATE NAMESPACE ice.db")
    for kind in ("hive", "delta", "iceberg"):
        rows = "(1L, 2L, 1), (3L, 4L, 1)" + ", (5L, 6L, 1)" * (kind != "hive")
        layout = "STORED AS ORC" if kind == "hive" else f"USING {kind} PARTITIONED BY (day)"
        session.sql(f"CREATE TABLE {TABLES[kind]} {layout} AS SELECT * FROM VALUES {rows} AS t(src, dst, day)")
        if kind != "hive":
            session.sql(f"DELETE FROM {TABLES[kind]} WHERE src = 5")
    yield session
    session.stop()


def read(spark, name):
    return sorted(map(tuple, read_edge_list(name, spark).edges.rows.collect()))


def contents(spark, name):
    return sorted(map(tuple, spark.table(name).collect()))


def names_in(spark, database):
    return {row.tableName for row in spark.sql(f"SHOW TABLES IN {database}").collect()}


def test_tables_are_read_by_name_and_delta_by_its_path(spark, folder):
    for name in ("db.hive", "db.delta", "ice.db.iceberg", folder / "warehouse/db.db/delta"):
        assert read(spark, name) == ROWS
    for name in ("db.missing", "no.such.table", "no.such.table.here", "ice.no.table"):
        with pytest.raises(InputError, match="does not exist"):
            read(spark, name)


@pytest.mark.parametrize(
    "path",
    ["warehouse/db.db/delta/day=1", "warehouse/db.db/delta/*/*.parquet", "ice/db/iceberg", "ice/db/iceberg/data"],
)
def test_a_part_of_a_table_is_neither_read_nor_replaced(spark, folder, path):
    with pytest.raises(InputError, match="also hold deleted rows"):
        read(spark, f"{folder}/{path}")
    with pytest.raises(InputError, match="would break"):
        check_output(f"{folder}/{path}", True, [], spark)


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_is_replaced_only_when_asked_and_keeps_its_format(spark, folder, kind):
    name = f"{TABLES[kind]}_out"
    layout = (
        "STORED AS ORC" if kind == "hive" else f"USING {kind}" + f" LOCATION '{folder}/external'" * (kind == "parquet")
    )
    spark.sql(f"CREATE TABLE {name} {layout} TBLPROPERTIES ('team' = 'ours') AS SELECT 7L AS id")
    with pytest.raises(InputError, match=r"already exists\. Pass --overwrite"):
        catalog.check_table(name, False, [], spark)
    catalog.check_table(name, True, ["db.delta"], spark)
    with pytest.raises(InputError, match=r"No space left.*as it was"):
        save_table(spark.range(0, 2, 1, 2).selectExpr("if(id = 1, raise_error('No space left'), id) id"), name, True)
    assert contents(spark, name) == [(7,)]
    save_table(spark.range(0, 2, 1, 1), name, True)
    assert contents(spark, name) == [(0,), (1,)]
    assert ("team", "ours") in map(tuple, spark.sql(f"SHOW TBLPROPERTIES {name}").collect())
    save_table(spark.sql("SELECT 'a' AS id, 'b' AS cluster"), name, True)
    assert contents(spark, name) == [("a", "b")]
    details = dict(row[:2] for row in spark.sql(f"DESCRIBE EXTENDED {name}").collect())
    assert details["Provider"] == kind.replace("hive", "parquet")
    assert details["Location"].endswith("/external") == (kind == "parquet")
    assert [table for table in names_in(spark, name.rpartition(".")[0]) if "unfinished" in table] == []


@pytest.mark.parametrize("kind", ["parquet", "delta", "iceberg"])
def test_no_old_partition_stays_though_the_session_overwrites_dynamically(spark, folder, kind):
    name, setting = f"{TABLES[kind]}_parts", "spark.sql.sources.partitionOverwriteMode"
    layout = f"USING {kind} PARTITIONED BY (status)" + f" LOCATION '{folder}/parts'" * (kind == "parquet")
    spark.sql(f"CREATE TABLE {name} {layout} AS SELECT 1 AS id, 'unlucky' AS status")
    spark.conf.set(setting, "dynamic")
    try:
        save_table(spark.sql("SELECT 2 AS id, 'pivot' AS status"), name, True)
    finally:
        spark.conf.unset(setting)
    assert contents(spark, name) == [(2, "pivot")]


def test_an_overwrite_that_breaks_off_names_the_table_that_has_the_rows(spark, monkeypatch):
    def refuse(*_, **__):
        raise OSError("Access Denied")

    spark.sql("CREATE TABLE db.broken USING parquet AS SELECT 7L AS id")
    monkeypatch.setattr(type(spark.range(1).write), "insertInto", refuse)
    with pytest.raises(InputError, match="whole new output is the table") as error:
        save_table(spark.range(0, 2, 1, 1), "db.broken", True)
    copy = str(error.value).split()[-1].rstrip(".")
    assert contents(spark, copy) == [(0,), (1,)]
    spark.sql(f"DROP TABLE {copy}")


def test_an_unfit_name_is_refused_at_the_start(spark, folder):
    spark.sql("CREATE VIEW db.seen AS SELECT 1 AS id")
    (folder / "warehouse/db.db/killed/_temporary").mkdir(parents=True)
    for edges, options, message in [
        ("db.hive", {"output_table": "db.Killed"}, r"its folder \S+/killed holds files"),
        ("db.delta", {"output_table": "spark_catalog.db.DELTA"}, "is the input"),
        ("ice.db.iceberg", {"output_table": "ice.db.iceberg"}, "is the input"),
        (f"{folder}/warehouse/db.db/delta", {"output_table": "db.delta"}, "within the input"),
        ("db.hive", {"output_table": "db.seen"}, "is a view"),
        ("db.hive", {"output_table": "nowhere.clusters"}, "database that the catalog does not have"),
        ("db.hive", {"output_table": "out/clusters"}, "For a path, use --output"),
        ("db.hive", {"output": "db.clusters"}, "give --output-table db.clusters"),
    ]:
        with pytest.raises(InputError, match=message):
            mpc.cluster(edges, spark=spark, overwrite=True, **options)


def test_delta_is_clustered_into_iceberg_and_scored_into_delta(spark, folder):
    mpc.cluster(folder / "warehouse/db.db/delta", k=1, no_cost=True, output_table="ice.db.clusters").release()
    assert rows_of(spark.table("ice.db.clusters")) == expected(ROWS, k=1)
    spark.sql("CREATE TABLE db.review (cluster long) USING delta")
    report = mpc.score("ice.db.iceberg", "ice.db.clusters", output_table="db.review", overwrite=True)
    assert sorted(row.size for row in spark.table("db.review").collect()) == [
        size for size, count in report.cluster_sizes for _ in range(count)
    ]


def test_the_command_finds_the_metastore_unasked(spark, folder):
    """The last test: an embedded metastore serves one process at a time."""
    warehouse, driver = folder / "warehouse" / "db.db", spark._jvm.java.sql.DriverManager
    spark.stop()
    with pytest.raises(Exception, match="shutdown"):
        driver.getConnection(f"jdbc:derby:{folder}/metastore;shutdown=true")
    flags = ["--k", "1", "--no-cost", "--master", "local[2]", *conf_flags(settings(folder))]
    command = [sys.executable, "-m", "mpc", "cluster", "db.hive", "--output-table", "db.clusters", *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    assert rows_of(pd.read_parquet(warehouse / "clusters")) == expected(ROWS, k=1)
