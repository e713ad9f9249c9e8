"""List the data files that a path stands for, by the same rules on every file system."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import takewhile
from typing import NamedTuple

from mpc.core.errors import InputError
from mpc.io.storage.failures import unless_denied
from mpc.io.storage.location import Location
from mpc.io.storage.sinks import STREAM_LOG, committed_files

SUCCESS, UNFINISHED = "_SUCCESS", "_UNFINISHED"
COPYING = "._COPYING_"  # the suffix of a file that "hadoop fs -put" is writing; Spark passes over it in silence
HIDDEN = re.compile(r"\.|_[^=]*$|.*_\$folder\$$")
NOTES = re.compile(r"(readme|licen[cs]e)(\.\w+)?$", re.IGNORECASE)
LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}
ICEBERG_METADATA = re.compile(r"version-hint\.text|(v\d+|\d+-[\w-]+)(\.gz)?\.metadata\.json(\.gz)?")
MARKERS = (*LOGS, STREAM_LOG, "_temporary", UNFINISHED)  # the hidden names that change what a folder means
TABLE_FILES = (".parquet", ".orc", ".avro")


class LakehouseTable(NamedTuple):
    """A Delta, Hudi or Iceberg table: a folder whose log says which of its files and rows are current."""

    root: Location
    format: str


def table_around(place: Location) -> LakehouseTable | None:
    """Return the Delta, Hudi or Iceberg table that a location is or lies within, if there is one."""
    for folder in place.real.upwards():
        if (table := _table_at(folder)) is not None:
            return table
    return None


def sink_around(place: Location) -> Location | None:
    """Return the folder of the streaming query's sink that a location is or lies within, if there is one."""
    return next((folder for folder in place.real.upwards() if _holds(folder, STREAM_LOG)), None)


def is_delta(place: Location) -> bool:
    """Return whether this is the root of a Delta table."""
    return place.kind() == "folder" and (place / "_delta_log").exists()


def _table_at(folder: Location, holds: Callable[[str], bool] | None = None) -> LakehouseTable | None:
    """Return the table whose root is this folder, if there is one. ``holds`` tests for a name in the folder."""
    holds = holds or partial(_holds, folder)
    for log, name in LOGS.items():
        if holds(log):
            return LakehouseTable(folder, name)
    if holds("metadata"):
        with unless_denied():
            if any(map(ICEBERG_METADATA.fullmatch, (folder / "metadata").children())):
                return LakehouseTable(folder, "Iceberg")
    return None


def expand(pattern: Location) -> list[Location]:
    """Return the path itself if it exists, and otherwise its matches as a glob, without hidden files and notes."""
    found = pattern.matches()
    if found == [pattern]:
        return found
    depth, takes_all = len(list(pattern.before_wildcards().upwards())), not pattern.name.strip("*")
    spelled = {place.name for place in pattern.upwards()}

    def is_data(match: Location) -> bool:
        matched = [place.name for place in match.upwards()][:-depth]
        hidden = any(HIDDEN.match(name) and name not in spelled and name[0] != "." for name in matched)
        return not hidden and not (takes_all and NOTES.match(match.name))

    return list(filter(is_data, found))


def data_files(found: list[Location], by_glob: bool = False) -> list[Location]:
    """Return the files among and under these locations, without hidden files, READMEs and markers.

    Parts of a Delta, Hudi or Iceberg table are refused, and so is a folder that is half written. Of a streaming
    query's sink, only the files that it has committed count.
    """
    files: list[Location] = []
    seen: set[Location] = set()
    named: set[Location] = set()
    is_sink: dict[Location, bool] = {}
    for place in found:
        is_folder = (place.listed or place.kind()) == "folder"
        own = list(_walk(place, is_sink)) if is_folder else [place]
        if "=" in place.name if is_folder else by_glob:
            _check_parents(place, seen)
        if any(file.name.lower().endswith(TABLE_FILES) for file in own):
            _check_outside_tables(place, seen)
        if copying := next((file for file in own if file.name.endswith(COPYING)), None):
            raise InputError(f"{copying} is a copy that has not finished. Copy the file again, or wait.")
        files += own
        if not is_folder and not by_glob:
            named.add(place)
    return _without_uncommitted(list(dict.fromkeys(files)), named, is_sink)


def _without_uncommitted(files: list[Location], named: set[Location], is_sink: dict[Location, bool]) -> list[Location]:
    """Leave out the files of a sink that its log does not list, unless the user has ``named`` them.

    ``is_sink`` says of the folders that were listed whether they hold a log.
    """
    sink_of = cache(partial(_sink_of, is_sink))
    committed = cache(committed_files)
    kept = []
    for file in files:
        sink = sink_of(file.parent) if file.reads_whole_files and file not in named else None
        if sink is None or file.name in committed(sink):
            kept.append(file)
    return kept


def _sink_of(is_sink: dict[Location, bool], folder: Location | None) -> Location | None:
    """Return the sink that a folder is, or is a partition of."""
    for above in folder.upwards() if folder else ():
        if above not in is_sink:
            is_sink[above] = _holds(above, STREAM_LOG)
        if is_sink[above]:
            return above
        if "=" not in above.name:
            break
    return None


def _walk(folder: Location, is_sink: dict[Location, bool]) -> Iterator[Location]:
    entries = folder.entries()
    is_sink[folder] = STREAM_LOG in entries
    if table := _table_at(folder, entries.__contains__):
        raise InputError(f"{folder} is {_described(table)}")
    _check_finished(folder, entries.__contains__)
    for name, kind in entries.items():
        if not HIDDEN.match(name) and not NOTES.match(name):
            yield from _walk(folder / name, is_sink) if kind == "folder" else [folder / name]


def _check_parents(place: Location, seen: set[Location]) -> None:
    """Refuse a partition or a glob's match if a folder around it is still being written.

    ``seen`` records the folders that were already checked.
    """
    above = list(place.upwards())[1:]
    partitions = len(list(takewhile(lambda folder: "=" in folder.name, above)))
    for folder in above[: partitions + 1]:
        if folder / SUCCESS not in seen:
            seen.add(folder / SUCCESS)
            _check_finished(folder, partial(_holds, folder))


def _holds(folder: Location, name: str) -> bool:
    with unless_denied():  # a user may be allowed into a folder, but not into those around it
        return (folder / name).exists()
    return False


def _check_outside_tables(place: Location, seen: set[Location]) -> None:
    for folder in takewhile(lambda folder: folder not in seen, list(place.real.upwards())[1:]):
        seen.add(folder)
        if table := _table_at(folder):
            raise InputError(f"{place} lies within {table.root}, {_described(table)}")


def _check_finished(folder: Location, holds: Callable[[str], bool]) -> None:
    """Refuse a folder that has the marker of a running job but no _SUCCESS."""
    for marker in ("_temporary", UNFINISHED):
        if holds(marker) and not holds(SUCCESS):
            raise InputError(
                f"{folder} holds {marker}, so the job that writes it has not finished. Write it again, or wait."
            )


def titled(table: LakehouseTable) -> str:
    """Name a table's format with its article, as in "an Iceberg table"."""
    return f"{'an' if table.format == 'Iceberg' else 'a'} {table.format} table"


def _described(table: LakehouseTable) -> str:
    whole = f"the path {table.root}, " if table.format == "Delta" else ""
    return (
        f"{titled(table)}, whose files also hold deleted rows. With --engine spark, "
        f"pass {whole}its catalog name or a DataFrame. To read a part of it, filter the DataFrame."
    )
