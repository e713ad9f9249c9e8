"""Read any input, whether a path, a catalog table, a frame or a collection, as a source for an engine."""

import logging
import os
import threading
from collections.abc import Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpc.core.errors import InputError
from mpc.io.columns import InputTable, WantedColumns, wanted_table
from mpc.io.formats.columnar import read_columnar
from mpc.io.frames import from_spark, is_frame, on_engine
from mpc.io.memory import read_memory
from mpc.io.remote import mixed_formats, read_delta, read_remote
from mpc.io.source import EdgeList, Source
from mpc.io.storage import listing, names, paths
from mpc.io.storage.failures import finding
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location
from mpc.io.storage.server import ServerPath, finds
from mpc.io.streams import examine, reading
from mpc.io.text.files import read_text


def read_table(data: Any, spark: Any, roles: tuple[str, ...], table: InputTable) -> Source:
    """Read a table with one row for each node, such as (id), (id, rank) or (id, cluster)."""
    return read_wanted(data, spark, wanted_table(roles, table)).edges


def read_wanted(data: Any, spark: Any, wanted: WantedColumns) -> EdgeList:
    """Read the wanted columns of a file, folder, glob, URI, catalog table, frame or collection.

    The rows are a Spark DataFrame if ``spark`` is a session, and an Arrow table if it is None.
    """
    origin = wanted.table.origin
    if is_frame(data):
        return EdgeList(from_spark(data, spark, wanted, origin))
    if not isinstance(data, str | os.PathLike):
        return read_memory(data, spark, wanted, origin)
    name = os.fspath(data)
    with finding(name):
        path = paths.locate(name, spark)
        found = listing.expand(path)
        if isinstance(data, str) and not (found and isinstance(path, LocalPath)) and names.is_table(name, spark):
            return EdgeList(from_spark(spark.table(names.quoted(name)), spark, wanted, f"the table {name}"))
        if isinstance(path, LocalPath) and paths.is_connect(spark) and not (found and finds(spark, found[0].real.uri)):
            if found and not finds(spark, str(found[0])):
                return _sent_to_server(_read_found(path, found, None, wanted, name), spark)
            path = ServerPath(spark, name)
            found = listing.expand(path)
        if found:
            return _read_found(path, found, spark, wanted, name)
    may_be_table = spark is None and names.may_be_table(data) and not names.FILE_SUFFIX.fullmatch(name)
    hint = " A catalog table needs --engine spark." if may_be_table else ""
    raise InputError(f"{name} does not exist: no file, folder or table matches it. Check the path.{hint}")


def can_be_read_again(data: Any) -> bool:
    """Tell whether a second look at an input is possible and cheap. A pipe, an iterator or a Spark frame is not so."""
    if not isinstance(data, str | os.PathLike):
        return isinstance(data, Sized)
    return os.fspath(data) != "-" and (os.path.isfile(data) or os.path.isdir(data) or not os.path.exists(data))


def read_quietly(data: Any, spark: Any, wanted: WantedColumns) -> Source:
    """Read an input that has been read before, without repeating the warnings about it."""
    log, thread = logging.getLogger("mpc"), threading.get_ident()

    def is_another_threads(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_another_threads)
    try:
        return read_wanted(data, spark, wanted).edges
    finally:
        log.removeFilter(is_another_threads)


def _read_found(path: Location, found: list[Location], spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read the files and folders ``found``, which are what ``path`` names or matches."""
    if spark is not None and found == [path] and listing.is_delta(path):
        return read_delta(path.real, spark, wanted, origin)
    files = listing.data_files(found, by_glob=found != [path])
    if not files:
        raise InputError(f"{origin} holds no data files. Check the path.")
    if isinstance(path, LocalPath):
        return _read_local([Path(str(file)) for file in files], spark, wanted, origin)
    return read_remote(files, path, spark, wanted, origin)


def _read_local(found: list[Path], spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read local files, which must all have one format."""
    with reading(found[0]):
        files = [examine(file) for file in found]
    other = next((file for file in files if file.kind != files[0].kind), None)
    if other:
        raise mixed_formats(origin, files[0], files[0].kind, other, other.kind)
    if files[0].kind == "text":
        return read_text(files, spark, wanted, origin)
    return EdgeList(read_columnar(files, spark, wanted, origin))


def _sent_to_server(listed: EdgeList, spark: Any) -> EdgeList:
    """Send rows to a Spark Connect server that cannot see the files from which the client read them."""
    return replace(
        listed, edges=on_engine(listed.edges, spark), vertices=listed.vertices and on_engine(listed.vertices, spark)
    )
