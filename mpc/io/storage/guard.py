"""Refuse output paths that cannot be written, or whose writing would destroy something."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from mpc.core.errors import InputError
from mpc.io.frames import is_frame
from mpc.io.storage import listing, names, paths
from mpc.io.storage.failures import finding, preparing
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location, alternatives
from mpc.io.storage.parts import NOT_SHARED
from mpc.io.storage.server import ServerPath
from mpc.io.storage.staging import probe

SPARK_OUTPUT = re.compile(
    r"\.?(part-\d+.*|_SUCCESS|_UNFINISHED|_(started|committed)_\w+)(\.crc)?|\.DS_Store|\.[0-9a-f]{12}\.unfinished"
)  # The last alternative is the test file that a killed run left behind.
DEFAULT_ROOT = re.compile(r"(hdfs|viewfs|dbfs):(//[^/]*)?")
OUR_PAGE = re.compile(rb'<!DOCTYPE html>\s*<html .*?<body><div class="pruned-pivot"><style>', re.DOTALL)
REPORT_KEYS = ({"format_version", "version", "command", "engine"}, {"format_version", "passes", "peak_words"})
MOST_REPORT_BYTES = 2**27


def is_csv(name: str) -> bool:
    """Return whether an output path asks for one CSV file."""
    return name.lower().rstrip("/").endswith(".csv")


class Destination(NamedTuple):
    """A path that a call writes, or None if its flag was not given.

    ``inputs`` are those that only this path must keep apart from, because another may replace them.
    """

    flag: str
    path: str | os.PathLike[str] | None
    overwrite: bool
    inputs: Sequence[Any] = ()


def check_destinations(destinations: Iterable[Destination], inputs: Sequence[Any], spark: Any) -> None:
    """Refuse, before any work, paths that collide, cannot be written or would destroy something.

    Every command calls this once, with all the paths that it writes.
    """
    taken: dict[str, str] = {}
    for flag, path, overwrite, own_inputs in destinations:
        if path is None:
            continue
        check = check_report if flag == "--report" else check_output
        check(path, overwrite, [*inputs, *own_inputs], spark)
        with preparing(path):
            other = taken.setdefault(qualified(os.fspath(path), spark), flag)
        if other != flag:
            raise InputError(f"{path} is given for two outputs, {other} and {flag}. Choose two paths.")


def check_output(path: str | os.PathLike[str], overwrite: bool, inputs: Iterable[Any], spark: Any) -> None:
    """Refuse, before any work, an output that cannot be written or that would destroy something."""
    name = os.fspath(path)
    check_apart(name, inputs, spark)
    with preparing(name):
        place = paths.locate_for_tasks(name, spark)
        check_replaceable(place, name, overwrite)
        if isinstance(place, ServerPath):
            check_parquet(name)
            stage = place.new_stage()
            stage.touch()
            stage.remove()
            return
        _probe(place, as_folder=not is_csv(name))
        if isinstance(place, LocalPath) and spark is not None and not paths.is_shared(place, spark):
            raise InputError(f"Cannot write {name}: {NOT_SHARED}. Choose a shared mount, or a URI such as hdfs://.")


def check_report(path: str | os.PathLike[str], overwrite: bool, inputs: Iterable[Any], spark: Any) -> None:
    """Refuse a report's path as ``check_output`` would, except that an earlier report may always be replaced."""
    name = os.fspath(path)
    check_apart(name, inputs, spark)
    with preparing(name):
        place = locate_report(name, spark)
        check_replaceable(place, name, True)
        if not overwrite and place.exists() and not _is_report(place):
            raise InputError(
                f"--report {name} already exists, and is not a report of pruned-pivot. "
                "Pass --overwrite to replace it, or choose another path."
            )
        _probe(place, as_folder=False)


def locate_report(name: str, spark: Any) -> Location:
    """Return the location of a report. Refuse a folder, and a path that only a Connect server reaches."""
    place = paths.locate(name, spark)
    if isinstance(place, ServerPath):
        raise InputError(f"Cannot write {name} through Spark Connect. Give --report a path on this machine.")
    if place.kind() == "folder":
        raise InputError(f"Cannot write {name}: it is a folder. Name a file.")
    return place


def check_parquet(name: str) -> None:
    """Refuse CSV output on a Connect server's disks, where the client cannot join the parts into one file."""
    if is_csv(name):
        raise InputError(
            f"Spark Connect cannot write {name} as one CSV file. Write Parquet, or use a disk that it shares."
        )


def check_replaceable(place: Location, name: str, overwrite: bool) -> None:
    """Refuse a location whose content must not, or cannot, be replaced."""
    if place.real.parent is None:
        raise InputError(f"The output {name} is the root of its bucket or file system. Name a folder in it.")
    check_outside_tables(place, f"The output {name}")
    kind = place.kind()
    entries = place.entries() if kind == "folder" else {}
    other = next((each for each, its in entries.items() if its == "folder" or not SPARK_OUTPUT.fullmatch(each)), None)
    if other:
        raise InputError(
            f"The output {name} already exists, as a folder that holds other files, such as {other}. "
            "Even --overwrite does not delete those. Choose another path."
        )
    if isinstance(place, LocalPath):
        _check_local(place.real.path, name)
    if (entries or kind == "file") and not overwrite:  # an empty folder holds nothing to lose
        raise InputError(f"The output {name} already exists. Pass --overwrite to replace it, or choose another path.")


def check_outside_tables(place: Location, what: str) -> None:
    """Refuse a location inside a Delta, Hudi or Iceberg table or a streaming sink, which only its writer changes."""
    if table := listing.table_around(place):
        where = "is" if table.root == place.real else f"lies within {table.root},"
        raise InputError(
            f"{what} {where} {listing.titled(table)}, which files written there would break. "
            "Choose another path. To write the result as a table, use --output-table NAME."
        )
    if sink := listing.sink_around(place):
        where = "is" if sink == place.real else f"lies within {sink},"
        raise InputError(
            f"{what} {where} the sink of a streaming query, whose {listing.STREAM_LOG} lists its files. "
            "Its readers would miss new files, and fail on replaced ones. Choose another path."
        )


def check_apart(name: str, inputs: Iterable[Any], spark: Any) -> None:
    """Refuse an output that overlaps an input."""
    with preparing(name):
        spellings = _spellings(name, spark)
    for source, theirs in input_paths(inputs, spark):
        if any(_overlap(*comparable(ours, theirs, spark)) for ours in spellings):
            raise InputError(f"The output {name} is, holds or lies within the input {source}. Choose another path.")


def input_paths(inputs: Iterable[Any], spark: Any) -> Iterator[tuple[str, str]]:
    """Yield each path or glob that the inputs are read from, as it was given and in a canonical spelling."""
    folders: dict[str, set[str]] = {}  # a frame may have thousands of files, and each look-up asks the JVM
    for data in inputs:
        for source in _places(data, spark):
            folder, _, last = source.rpartition("/")
            with finding(source):
                if source is not data and re.match(r"(?!file:)\w+://.+", folder) and last.strip("."):
                    folders[folder] = folders.get(folder) or _spellings(folder, spark)
                    spellings = {f"{each}/{last}" for each in folders[folder]}
                else:
                    spellings = _spellings(source, spark)
            yield from ((source, theirs) for theirs in spellings)


def _spellings(name: str, spark: Any) -> set[str]:
    """Return the canonical spellings of a path. One on viewfs has two, because a glob may span several mounts."""
    if paths.local_path(name, spark) is not None or spark is None:
        return {qualified(name, spark)}
    place = paths.locate(name, spark)
    return {place.canonical, place.real.canonical}


def qualified(name: str, spark: Any) -> str:
    """Return the canonical spelling of a path, so that two paths to one location compare equal."""
    if spark is None and paths.local_path(name, None) is None:
        return name
    return paths.locate(name, spark).real.canonical


def comparable(ours: str, theirs: str, spark: Any) -> list[str]:
    """Return two canonical paths. Through Connect, a bare one is put on the file system that the other names.

    A Connect server does not reveal its default file system, so a bare path may well be on that one.
    """
    places = [ours, theirs]
    root = next(filter(None, map(DEFAULT_ROOT.match, places)), None) if paths.is_connect(spark) else None
    return [root[0] + place if root and place.startswith("/") else place for place in places]


def _places(data: Any, spark: Any) -> list[str]:
    """Return the paths that an input is read from."""
    if is_frame(data):
        with finding("a DataFrame's files"):
            return [] if data.isStreaming else [unquote(file) for file in data.inputFiles()]
    if isinstance(data, str) and not os.path.exists(data) and names.is_table(data, spark):
        return _places(spark.table(names.quoted(data)), spark)
    if isinstance(data, str | os.PathLike):
        local = paths.local_path(data, spark)
        return [os.fspath(data), *(str(match.absolute()) for match in (paths.expand(local) if local else []))]
    if type(data).__name__ == "GraphFrame":
        return [*_places(data.edges, spark), *_places(data.vertices, spark)]
    return []


def _overlap(output: str, source: str) -> bool:
    """Return whether one path starts with the other. An output that a glob would match next time counts too."""
    if os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source):
        return True
    ours = [part for part in output.split("/") if part]
    is_local = os.path.isabs(output)  # then the glob's present matches are among the sources already
    for pattern in {source, *alternatives(source)}:
        theirs = [part for part in pattern.split("/") if part]
        as_glob = len(ours) >= len(theirs) or not is_local
        pairs = zip(ours, theirs, strict=False)
        if all(part == glob or (as_glob and fnmatchcase(part, glob)) for part, glob in pairs):
            return True
    return False


def _check_local(real: Path, name: str) -> None:
    """Refuse a local output that is a device, a pipe or the current folder, or that cannot be written."""
    if real.exists() and not (real.is_dir() or real.is_file()):
        raise InputError(f"The output {name} is a device or a pipe. Name a file.")
    if real == Path.cwd():
        raise InputError(f"The output {name} is the current folder. Name a file or a new folder in it.")
    parent = next(parent for parent in real.parents if parent.exists())
    if not parent.is_dir():
        raise InputError(f"Cannot write {name}: {parent} is not a folder. Choose another path.")
    for place in (parent, real):
        if place.exists() and not os.access(place, os.W_OK):
            raise InputError(f"Cannot write {name}: {place} is not writable. Choose another path.")


def _probe(place: Location, as_folder: bool) -> None:
    """Try a small write beside the output. On a local disk, the output's missing parent folders are not created."""
    probe(paths.nearest_folder(place) / place.name if isinstance(place, LocalPath) else place, as_folder)


def _is_report(file: Location) -> bool:
    """Return whether a file is one of our reports, or is empty and so holds nothing to lose."""
    start = file.first_bytes(2**12)
    if not start or OUR_PAGE.match(start):
        return True
    try:
        fields = json.loads(file.first_bytes(MOST_REPORT_BYTES)) if start.lstrip().startswith(b"{") else {}
    except (ValueError, RecursionError):
        return False
    return any(keys <= fields.keys() for keys in REPORT_KEYS)
