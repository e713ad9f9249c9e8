"""Read input that only Spark can reach: files on its file systems, and Delta tables given by their paths."""

import re
from collections import defaultdict
from functools import reduce
from typing import Any
from urllib.parse import unquote

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.frames import from_spark
from mpc.io.source import EdgeList
from mpc.io.storage import listing
from mpc.io.storage.location import Location, literal
from mpc.io.streams import kind_of
from mpc.io.text.files import read_remote_text

START_BYTES = 512
PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}|__HIVE_DEFAULT_PARTITION__")


def read_delta(table: Location, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read the current rows of a Delta table, or explain how to set Spark up for Delta."""
    try:
        frame = spark.read.load(table.uri, "delta")
        _ = frame.schema  # a Connect server is asked only now
    except Exception as error:
        if not re.search(r"DATA_SOURCE_NOT_FOUND|delta\.DefaultSource|DELTA_CONFIGURE_SPARK_SESSION", str(error)):
            raise
        raise InputError(
            f"{origin} is a Delta table, and this Spark session is not set up for Delta. Add the package "
            "io.delta:delta-spark, and set spark.sql.extensions=io.delta.sql.DeltaSparkSessionExtension and "
            "spark.sql.catalog.spark_catalog=org.apache.spark.sql.delta.catalog.DeltaCatalog."
        ) from None
    return EdgeList(from_spark(frame, spark, wanted, origin))


def read_remote(files: list[Location], path: Location, spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read the files of a path or a glob through Spark.

    Looking at a file's first bytes costs a request, so the format is taken from one file for each suffix.
    """
    samples = {file.name.partition(".")[2].rpartition(".")[2]: file for file in reversed(files)}
    kinds = {kind_of(file.first_bytes(START_BYTES)): file for file in samples.values()}
    (kind, file), *others = sorted(kinds.items())
    if others:
        raise mixed_formats(origin, file, kind, others[0][1], others[0][0])
    if kind == "text":
        return read_remote_text([literal(file.uri) for file in files], spark, wanted, origin)
    if kind not in ("parquet", "orc"):
        raise InputError(f"{file} is {kind}, which Spark cannot read. Copy it to a local disk, or save it as Parquet.")
    if any(name == listing.STREAM_LOG or name.startswith("_committed_") for name in path.children()):
        frame = spark.read.load(literal(path.uri), kind, mergeSchema=True)  # Spark knows which files were committed
    else:
        frame = _columnar(files, path if path.exists() else path.before_wildcards(), kind, spark)
    return EdgeList(from_spark(frame, spark, wanted, origin))


def mixed_formats(origin: str, first: object, kind: str, second: object, other_kind: str) -> InputError:
    """Return the error for an input whose files have different formats."""
    return InputError(
        f"{origin} mixes formats: {first} is {kind} and {second} is {other_kind}. "
        "Name one table's files with a glob, such as 'folder/*.parquet'."
    )


def _columnar(files: list[Location], base: Location, kind: str, spark: Any) -> Any:
    """Load Parquet or ORC files, with a column for each key in folders named key=value.

    Spark finds such columns only among files that are laid out alike, so each such group is loaded on its own.
    """
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
    values: dict[str, set[str]] = defaultdict(set)
    for file in files:
        folders = file.uri[len(base.uri) :].strip("/").split("/")[:-1]
        while folders and "=" not in folders[-1]:
            folders.pop()
        keys: list[str] = []
        while folders and "=" in folders[-1]:
            key, _, value = folders.pop().partition("=")
            keys.insert(0, unquote(key))
            values[keys[0]].add(value)
        groups["/".join([base.uri.rstrip("/"), *folders]) if keys else "", tuple(keys)].append(literal(file.uri))
    everything = [literal(file.uri) for file in files]
    stored = spark.read.load(everything, kind, mergeSchema=True, recursiveFileLookup=True)
    if not values:
        return stored
    frames = [
        spark.read.load(group, kind, _with_keys(stored.schema, keys, values), **({"basePath": root} if keys else {}))
        for (root, keys), group in groups.items()
    ]
    return reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)


def _with_keys(schema: Any, keys: tuple[str, ...], values: dict[str, set[str]]) -> Any:
    """Add the partition columns to a schema with explicit types, or Spark would read the folder src=007 as 7."""
    from pyspark.sql.types import LongType, StringType, StructType

    full, present = StructType(list(schema)), {name.lower() for name in schema.names}
    for key in keys:
        if key.lower() not in present:
            full.add(key, LongType() if all(map(PLAIN_INTEGER.fullmatch, values[key])) else StringType())
    return full
