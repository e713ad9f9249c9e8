"""Read text files, in this process or in Spark's tasks, with the same parser."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_numpy, to_numpy, whole
from mpc.core.errors import InputError
from mpc.core.ids import is_list
from mpc.io.columns import WantedColumns
from mpc.io.formats.hive import FilePartitions, Partitions
from mpc.io.formats.jsonl import JsonLayout
from mpc.io.frames import numbered_nodes, on_engine
from mpc.io.guess.file_head import AnyLayout, FileHead
from mpc.io.guess.sniff import sniff
from mpc.io.source import EdgeList, Source
from mpc.io.storage.paths import spark_can_open, spark_pattern
from mpc.io.streams import COMPRESSIONS, HEAD_BYTES, MAX_LINE_BYTES, File, as_utf8
from mpc.io.text.fields import content, split, text_scalar
from mpc.io.text.layout import Layout, UnclosedQuote
from mpc.io.warn.ignored import warn_of_partitions
from mpc.io.warn.rows import warn_of_rows
from mpc.io.warn.summary import ParseSummary

# A file this small was read whole when its layout was guessed, so Spark need not read it again.
TINY_BYTES = HEAD_BYTES
LATER_HEAD_BYTES = 2**16
REMOTE_HEAD_LINES = 10_000
REMOTE_HEADS = 8
# Each layout adds a frame to one Spark union. If folders name an end, every folder has its own layout.
MOST_LAYOUTS = 256
log = logging.getLogger("mpc")


def read_text(files: list[File], spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read local text files. With a session, Spark reads them unless they are tiny or it cannot split them."""
    layouts: list[AnyLayout] = []
    parallel, size = spark is not None, 0
    partitions = Partitions.below(origin, [file.path for file in files])
    for file in files:
        head = FileHead.of(str(file), *file.head(HEAD_BYTES if size < HEAD_BYTES else LATER_HEAD_BYTES))
        if graph := head.whole(file.text, len(files), spark, wanted):
            return graph
        layouts.append(head.layout(wanted, layouts[-1] if layouts else None, FilePartitions(partitions, file.path)))
        parallel = parallel and _splits_into_lines(file, head, layouts[-1])
        size += len(head.data) if head.complete else HEAD_BYTES + 1
    warn_of_partitions(partitions, origin, layouts[0].names, wanted)
    if parallel and size > TINY_BYTES and not (partitions.values and len(set(layouts)) > MOST_LAYOUTS):
        groups: dict[AnyLayout, list[str]] = defaultdict(list)
        for file, layout in zip(files, layouts, strict=True):
            if not groups[layout]:
                _preview(FileHead(str(file), as_utf8(file.head()[0], str(file)), False), layout)
            groups[layout].append(spark_pattern(file.path))
        return _in_parallel(groups, spark, origin)
    names, types, nodes = _common(layouts, origin)
    tables = [table for file, layout in zip(files, layouts, strict=True) for table in _parse_file(file, layout)]
    source = Source(_joined(tables, origin), origin, names, types)
    if not len(source.rows) and nodes is None:
        log.warning(f"{origin} holds no rows.")
    return EdgeList(on_engine(source, spark), numbered_nodes(nodes, spark, origin))


def read_remote_text(patterns: list[str], spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read text files that only Spark can reach.

    Fetching a file's first lines costs a job, so the files after the first few share the last layout found.
    """
    groups: dict[AnyLayout, list[str]] = defaultdict(list)
    layout, heads = None, 0
    for pattern in patterns:
        if layout is None or heads < REMOTE_HEADS:
            lines = [bytes(row[0]) for row in _lines(spark, [pattern]).limit(REMOTE_HEAD_LINES).collect()]
            if not lines:
                continue
            data = b"\n".join([*lines, b""])
            if b"\0" in data:
                raise InputError(f"{pattern} is not UTF-8 text. Save it as UTF-8, or copy it to a local disk.")
            head = FileHead.of(pattern, data, len(lines) < REMOTE_HEAD_LINES)
            if graph := head.whole(partial(_remote_bytes, spark, pattern), len(patterns), spark, wanted):
                return graph
            layout, heads = head.layout(wanted, layout), heads + 1
            _preview(head, layout)
        groups[layout].append(pattern)
    return _in_parallel(groups or {sniff(b"", wanted, origin): patterns}, spark, origin)


def _remote_bytes(spark: Any, pattern: str) -> bytes:
    return bytes(spark.read.text(pattern, wholetext=True).selectExpr("cast(value as binary)").collect()[0][0])


def _splits_into_lines(file: File, head: FileHead, layout: AnyLayout) -> bool:
    """Return whether Spark would split this file into the same rows as our parser does.

    Spark tells a compression from the file's name, reads only UTF-8, and ends a row at a line end even within quotes.
    """
    suffix = file.path.suffix if file.path.suffix in COMPRESSIONS else ""
    if (
        file.encoding != "utf-8"
        or suffix != file.compression
        or suffix in (".xz", ".zst")
        or not spark_can_open(file.path)
    ):
        return False
    if isinstance(layout, JsonLayout) or b'"' not in head.data:
        return True
    return len(split(head.data, layout.delimiter)) == len(head.data.splitlines())


def _common(layouts: list[AnyLayout], origin: str) -> tuple[tuple[str, ...], tuple[Any, ...], int | None]:
    """Return the names, types and declared node count of files that form one table. Refuse files that disagree."""
    named = {layout.names for layout in layouts if not layout.names[0].isdigit()}
    if len({tuple(map(str.casefold, names)) for names in named}) > 1:
        first, second = sorted(named)[:2]
        raise InputError(f"The files in {origin} have different columns: {first} and {second}. Name one table's files.")
    tables = [layout for layout in layouts if isinstance(layout, Layout) and len(layout.header) > len(layout.chosen)]
    if named and len({layout.chosen for layout in tables}) > 1 and not all(layout.is_headed for layout in tables):
        raise InputError(f"Only some files in {origin} have a header, and their columns differ. Give each file one.")
    types = tuple(map(_common_type, zip(*(layout.types for layout in layouts), strict=True)))
    nodes = max((layout.nodes for layout in layouts if layout.nodes is not None), default=None)
    return min(named, default=layouts[0].names), types, nodes


def _common_type(kinds: tuple[Any, ...]) -> Any:
    """Give a column's type from those of its files. Lists of integers are parsed to text, so their items have none."""
    if any(kind and is_list(kind) and pa.types.is_integer(kind.value_type) for kind in kinds):
        return pa.list_(pa.null())
    return next((kind for kind in kinds if kind is not None), None)


def parse_blocks(file: File, layout: AnyLayout, blocks: Iterable[bytes], warn: bool = True) -> Iterator[pa.Table]:
    """Parse a file's blocks in turn, yield at least one table, and give the file's warnings at the end."""
    origin, summary, waiting = str(file), ParseSummary(), b""
    for block in blocks:
        waiting += as_utf8(block, origin)
        try:
            rows, waiting = layout.parse(waiting, origin, summary), b""
        except UnclosedQuote:  # the next block may close it
            if len(waiting) <= MAX_LINE_BYTES:
                continue
            raise
        yield rows
    yield layout.parse(waiting, origin, summary)
    if warn:
        warn_of_rows(layout, summary, origin)
        if layout.rows not in (None, summary.rows):
            log.warning(
                f"{origin} declares {layout.rows:,} edges but lists {summary.rows:,}. Check that it is complete."
            )


def _parse_file(file: File, layout: AnyLayout) -> list[pa.Table]:
    return list(parse_blocks(file, layout, file.blocks()))


def _preview(head: FileHead, layout: AnyLayout) -> None:
    """Parse a file's first lines, so that their errors and warnings come before any Spark job runs."""
    summary = ParseSummary()
    with suppress(UnclosedQuote):
        layout.parse(head.data, head.origin, summary)
    warn_of_rows(layout, summary, head.origin)


def _lines(spark: Any, patterns: list[str]) -> Any:
    return spark.read.text(patterns).selectExpr("cast(value as binary) as line")


def _in_parallel(groups: dict[AnyLayout, list[str]], spark: Any, origin: str) -> EdgeList:
    """Make a source of raw lines that Spark's tasks will parse. ``groups`` lists the files of each layout."""
    layouts = list(groups)
    names, types, nodes = _common(layouts, origin)
    frames = [
        _lines(spark, patterns).selectExpr("line", f"{at} as layout") for at, patterns in enumerate(groups.values())
    ]
    rows = reduce(lambda left, right: left.union(right), frames)
    source = Source(rows, origin, names, types, partial(_decode_lines, layouts, origin))
    return EdgeList(source, numbered_nodes(nodes, spark, origin))


def _decode_lines(layouts: list[AnyLayout], origin: str, batch: pa.Table) -> pa.Table:
    """Parse a batch of lines inside a task, each line by the layout whose number it carries."""
    lines, which = whole(batch["line"].cast(pa.large_binary())), to_numpy(batch["layout"], np.int32)
    end, nothing = (text_scalar(text).cast(pa.large_binary()) for text in ("\n", ""))
    tables = []
    for at in np.unique(which) if len(which) else [0]:
        own = lines.take(from_numpy(np.flatnonzero(which == at))) if len(layouts) > 1 else lines
        data = content(pc.binary_join_element_wise(own, end, nothing).view(pa.large_string())).tobytes()
        tables.append(layouts[at].parse(as_utf8(data, origin), origin))
    return _joined(tables, origin)


def _joined(tables: list[pa.Table], origin: str) -> pa.Table:
    """Join parsed rows. An empty file cannot tell which of its columns hold lists, so it is left out."""
    tables = [table for table in tables if len(table)] or tables[:1]
    if len({tuple(map(is_list, table.schema.types)) for table in tables}) > 1:
        raise InputError(f"A column holds lists in only some files of {origin}. Write it alike in all of them.")
    return pa.concat_tables(tables)
