"""Read edge lists and lists of updates in order, a batch at a time, so that memory does not grow with them."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mpc.core.checks import check_separator
from mpc.core.errors import InputError
from mpc.core.ranks import Id, as_integer
from mpc.io.columns import SPLINK_SOURCES, Choice, InputTable, WantedColumns
from mpc.io.formats.hive import FilePartitions
from mpc.io.formats.parts import ColumnarDataset, select_columns
from mpc.io.frames import numbered_nodes, typed_source
from mpc.io.guess.delimiter import SampleRows, find_delimiter
from mpc.io.guess.evidence import SAMPLE_ROWS
from mpc.io.guess.file_head import AnyLayout, FileHead
from mpc.io.guess.operations import find_operations
from mpc.io.pipes import STANDARD_INPUT, Pipe, open_pipe
from mpc.io.source import Source
from mpc.io.storage import paths
from mpc.io.streams import File, examine, reading
from mpc.io.text.fields import split
from mpc.io.text.files import parse_blocks

BATCH_BYTES, BATCH_ROWS = 2**19, 2**15


@dataclass(frozen=True)
class ScanOptions:
    """The columns and the separator that the user chose. ``updates`` is true for a known list of updates."""

    src: Choice = None
    dst: Choice = None
    weight: Choice = None
    separator: str | None = None
    op: Choice = None
    updates: bool = False

    def wanted(self, first_rows: SampleRows, origin: str) -> WantedColumns:
        """Request the two ends, and then the weight or the column of operations if there is one."""
        op = self.op or find_operations(first_rows, origin, self.updates)
        if op and self.weight:
            raise InputError(f"{origin} holds insertions and deletions, which have no weights. Leave out --weight.")
        third = {"op": op} if op else {"weight": self.weight} if self.weight else {}
        roles, choices = ("src", "dst", *third), (self.src, self.dst, *third.values())
        separator = check_separator("--separator", self.separator)
        return WantedColumns(roles, choices, InputTable.EDGES, source_names=(SPLINK_SOURCES,), separator=separator)


@dataclass(frozen=True)
class ScannedFile:
    """One file of a scan, ready to be read in batches.

    ``batches`` yields at least one batch. If it is given a node, it may skip rows that cannot contain that node.
    ``vertices`` holds the nodes that the file declares, and ``repeatable`` is false for a pipe.
    """

    wanted: WantedColumns
    batches: Callable[[Id | None], Iterator[Source]]
    vertices: Source | None = None
    repeatable: bool = True
    layout: AnyLayout | None = None  # A text file's layout is kept because the next file may continue under its header.

    @property
    def has_operations(self) -> bool:
        """Return whether the third column says to insert or to delete."""
        return "op" in self.wanted.roles


@contextmanager
def scanning(name: str, request: ScanOptions) -> Iterator[list[ScannedFile]]:
    """Open the files of a path, folder or glob in the order of their names, or a pipe. "-" is standard input."""
    with ExitStack() as stack:
        parts: list[ScannedFile] = []
        dataset = ColumnarDataset(_files(name, stack), name)
        for file in dataset.files:
            if file.kind == "text":
                parts.append(_text(file, request, parts[-1].layout if parts else None, dataset))
            else:
                parts.append(_columnar(file, request, dataset))
            request = replace(request, updates=request.updates or parts[-1].has_operations)
        dataset.warn()
        yield parts


def _files(name: str, stack: ExitStack) -> list[File]:
    local = paths.local_path(name, None)
    if local is None:
        raise InputError(f"{name} is not on a local disk. Copy it here, or send it to standard input.")
    with reading(local):
        if name == STANDARD_INPUT or (local.exists() and not local.is_file() and not local.is_dir()):
            return [open_pipe(name, stack)]
        found = dict.fromkeys(file for path in paths.expand(local) for file in paths.data_files(path))
    if not found:
        raise InputError(f"{name} does not exist, or holds no data files. Check the path.")
    return [examine(path) for path in found]


def _text(file: File, request: ScanOptions, previous: AnyLayout | None, dataset: ColumnarDataset) -> ScannedFile:
    """Prepare a text file for scanning. A format without an edge on each line, such as METIS, is read whole."""
    head = FileHead.of(str(file), *file.head())
    wanted = request.wanted([], head.origin)
    in_reach = not request.updates and (head.complete or not isinstance(file, Pipe))
    if in_reach and (whole := head.whole(file.text, 1, None, wanted)):
        edges = whole.edges
        return ScannedFile(wanted, lambda node: iter([edges]), whole.vertices, not isinstance(file, Pipe))
    wanted = request.wanted(_first_rows(head, wanted), head.origin)
    layout = head.layout(wanted, previous, FilePartitions(dataset.partitions, file.path))
    if isinstance(file, Pipe):
        file.recorded.recording = False
    declared = numbered_nodes(layout.nodes, None, head.origin)
    return ScannedFile(
        wanted, partial(_text_batches, file, layout, set()), declared, not isinstance(file, Pipe), layout
    )


def _first_rows(head: FileHead, wanted: WantedColumns) -> SampleRows:
    """Return the first rows of delimited text or JSON Lines, to look for a column of operations in them."""
    objects = []
    for line in head.data.splitlines()[:SAMPLE_ROWS]:
        with suppress(ValueError, RecursionError):  # the parser reports what is wrong with a line
            objects += [json.loads(line)] if line.lstrip().startswith(b"{") else []
    if objects:
        keys = list(dict.fromkeys(key for row in objects for key in row))
        return [keys, *([str(row.get(key)) for key in keys] for row in objects)]
    records = split(head.data, find_delimiter(head.data, wanted, head.origin))
    rows = np.flatnonzero((records.filled > 0) & ~records.marked)[:SAMPLE_ROWS]
    return [records.values(row) for row in rows]


def _text_batches(file: File, layout: AnyLayout, warned: set[str], node: Id | None) -> Iterator[Source]:
    """Yield a text file's rows in batches. ``warned`` holds the files whose warnings were already given."""
    origin = str(file)
    for rows in parse_blocks(file, layout, file.blocks(BATCH_BYTES), warn=origin not in warned):
        yield Source(rows, origin, layout.names, layout.types)
    warned.add(origin)  # A file's warnings are given once, however many passes there are.


def _columnar(file: File, request: ScanOptions, dataset: ColumnarDataset) -> ScannedFile:
    """Prepare a Parquet, ORC or Arrow file for scanning."""
    origin = str(file)
    if file.compression:
        raise InputError(f"{origin} is compressed as a whole, so it cannot be read in parts. Unpack it.")
    first = next(_tables(file, None, None, ()))
    rows = zip(*(map(str, column.to_pylist()) for column in first.slice(0, SAMPLE_ROWS).columns), strict=True)
    wanted = request.wanted([first.column_names, *map(list, rows)], origin).resolved_for(dataset.names())
    part = dataset.part(file, wanted)
    schema = pa.schema(zip(part.names, part.types, strict=True))
    is_comparable = all(pa.types.is_integer(kind) or kind == pa.string() for kind in part.types[:2]) and part.is_flat

    def batches(node: Id | None) -> Iterator[Source]:
        for table in _tables(file, part.stored, node if is_comparable else None, part.names[:2]):
            yield typed_source(select_columns(table, part.picks, schema).columns, part.names, None, wanted, origin)

    return ScannedFile(wanted, batches)


def _tables(file: File, names: list[str] | None, node: Id | None, ends: tuple[str, ...]) -> Iterator[pa.Table]:
    """Yield a file's batches and then an empty one. Parquet row groups that cannot hold ``node`` are skipped."""
    with reading(file.path), pa.OSFile(str(file.path)) as source:
        if file.kind == "parquet":
            reader = pq.ParquetFile(source, buffer_size=BATCH_BYTES, pre_buffer=False)
            groups = [at for at in range(reader.num_row_groups) if _may_hold(reader, at, ends, node)]
            schema, batches = reader.schema_arrow, reader.iter_batches(BATCH_ROWS, groups, names) if groups else ()
        elif file.kind == "orc":
            reader = import_module("pyarrow.orc").ORCFile(source)
            schema, batches = reader.schema, (reader.read_stripe(at, names) for at in range(reader.nstripes))
        else:
            reader = pa.ipc.open_file(source)
            schema, batches = reader.schema, map(reader.get_batch, range(reader.num_record_batches))
        yield from (pa.Table.from_batches([batch]) for batch in batches if len(batch))
        yield pa.Table.from_batches([], schema)


def _may_hold(reader: Any, group: int, names: tuple[str, ...], node: Id | None) -> bool:
    """Return whether the statistics of a Parquet row group allow the node at either end."""
    if node is None:
        return True
    columns = reader.metadata.row_group(group)
    ends = [each for each in map(columns.column, range(columns.num_columns)) if each.path_in_schema in names]
    for statistics in (end.statistics for end in ends):
        if statistics is None or not statistics.has_min_max:
            return True
        value = {str: str(node), int: as_integer(node)}.get(type(statistics.min))
        if value is None or statistics.min <= value <= statistics.max:
            return True
    return not ends
