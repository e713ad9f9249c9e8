"""Resolve a path to files that this process can open, or to a file system that only Spark can reach."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from mpc.core.errors import InputError
from mpc.io.storage import listing
from mpc.io.storage.hadoop import configuration, hadoop_path
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location, literal
from mpc.io.storage.server import ServerPath, spark_shares

SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


def local_path(path: str | os.PathLike[str], spark: Any) -> Path | None:
    """Return the path on this machine, or None if it belongs to another file system."""
    text = os.fspath(path)
    if not text:
        raise InputError("The path is empty. Name a file or a folder.")
    if text.startswith("file:/"):
        text = re.sub(r"^file:(//(localhost)?(?=/))?", "", text)
        text = re.sub(r"^/(?=[A-Za-z]:)", "", text) if os.name == "nt" else text
        return Path(text if os.path.lexists(text) else unquote(text))
    if SCHEME.match(text) or (spark is not None and not _default_is_local(spark)):
        return None
    return Path(os.path.expanduser(text))


def _default_is_local(spark: Any) -> bool:
    """Return whether the session reads a path without a scheme from the local disk."""
    default = "" if is_connect(spark) else configuration(spark).get("fs.defaultFS")
    if is_connect(spark):
        from pyspark.errors import PySparkException

        # With no value, SET only reads. Unlike spark.conf it sees Hadoop's settings. A serverless server refuses it.
        with suppress(PySparkException):
            default = spark.sql("SET fs.defaultFS").collect()[0][1]
    return default.startswith("file:") or ":" not in default


def locate(path: str | os.PathLike[str], spark: Any) -> Location:
    """Return the location that a path means to a session, or to this process if there is none."""
    name, local = os.fspath(path), local_path(path, spark)
    if local is not None:
        return LocalPath(local)
    if spark is None:
        raise InputError(f"{name} is not on a local disk. Use --engine spark, or a local path.")
    return ServerPath(spark, name) if is_connect(spark) else hadoop_path(spark, name)


def locate_for_tasks(path: str | os.PathLike[str], spark: Any) -> Location:
    """Return where Spark's tasks would write this path. A Connect server with other disks uses its own."""
    place = locate(path, spark)
    if isinstance(place, LocalPath) and spark is not None and is_connect(spark) and not is_shared(place, spark):
        return ServerPath(spark, os.fspath(path))
    return place


def is_shared(place: LocalPath, spark: Any) -> bool:
    """Return whether Spark's tasks see the disk that a location is on."""
    if not is_connect(spark) and re.match(r"local(\[|$)", spark.sparkContext.master):
        return True
    return spark_shares(nearest_folder(place), spark)


def nearest_folder(place: LocalPath) -> LocalPath:
    """Return the closest folder above a location that exists."""
    return LocalPath(next((folder for folder in place.real.path.parents if os.path.isdir(folder)), "/"))


def is_connect(spark: Any) -> bool:
    """Return whether this is a Spark Connect session, whose server may have other disks."""
    return ".connect." in type(spark).__module__


def expand(path: Path) -> list[Path]:
    """Return a local path itself if it exists, and otherwise its matches as a glob."""
    return [Path(str(match)) for match in listing.expand(LocalPath(path))]


def data_files(path: Path) -> list[Path]:
    """Return the data files that a local file or folder stands for."""
    return [Path(str(file)) for file in listing.data_files([LocalPath(path)])]


def spark_can_open(path: Path) -> bool:
    """Return whether Spark can read a local file by its name.

    Spark silently skips hidden files, and Hadoop takes a colon for the end of a scheme.
    """
    real = path.resolve()
    return (
        real.is_file() and not real.name.startswith((".", "_")) and ":" not in str(real) and real.suffix == path.suffix
    )


def spark_pattern(path: Path) -> str:
    """Return the URI by which Spark reads exactly this local file."""
    return "file://" + literal(str(path.resolve()))
