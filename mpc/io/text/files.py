"""Text files, read here or by Spark with the same parser."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_numpy, to_numpy, whole
from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.formats.hive import NO_PARTITIONS, FilePartitions, Partitions
from mpc.io.formats.jsonl import JsonLayout
from mpc.io.frames import numbered_nodes, on_engine
from mpc.io.guess.declared import declared_layout
from mpc.io.guess.json_layout import json_layout
from mpc.io.guess.sniff import sniff
from mpc.io.guess.whole_files import whole_readers
from mpc.io.source import EdgeList, Source
from mpc.io.storage.paths import spark_can_open, spark_pattern
from mpc.io.streams import COMPRESSIONS, HEAD_BYTES, MAX_LINE_BYTES, File, as_utf8, is_utf8
from mpc.io.text.fields import content, split, text_scalar
from mpc.io.text.layout import Layout, UnclosedQuote
from mpc.io.warn.ignored import warn_of_partitions
from mpc.io.warn.rows import warn_of_rows
from mpc.io.warn.summary import ParseSummary

TINY_BYTES = HEAD_BYTES  # the head is all of such a file, so it has been read already
LATER_HEAD_BYTES = 2**16
REMOTE_HEAD_LINES = 10_000
REMOTE_HEADS = 8
MOST_LAYOUTS = 256  # each is a frame in one union, and folders that name an end have one each
AnyLayout = Layout | JsonLayout
log = logging.getLogger("mpc")


@dataclass(frozen=True)
class FileHead:
    """The first lines of a file, in UTF-8."""

    origin: str
    data: bytes
    complete: bool

    @classmethod
    def of(cls, origin: str, data: bytes, complete: bool) -> "FileHead":
        """Decode the lines."""
        decoded = as_utf8(data, origin)
        if not is_utf8(data):
            log.warning(f"{origin} is not UTF-8 and is read as Windows-1252. If ids look wrong, save it as UTF-8.")
        return cls(origin, decoded, complete)

    @property
    def suffix(self) -> str:
        """The file's extension, under that of its compression."""
        path = Path(self.origin.lower())
        return Path(path.stem).suffix if path.suffix in COMPRESSIONS else path.suffix

    def layout(
        self, wanted: WantedColumns, previous: AnyLayout | None = None, folders: FilePartitions = NO_PARTITIONS
    ) -> AnyLayout:
        """How the file is written."""
        data, origin = self.data, self.origin
        table, objects = (None, previous) if isinstance(previous, JsonLayout) else (previous, None)
        return (
            (declared_layout(data, self.suffix, wanted, origin) if wanted.holds_pairs else None)
            or json_layout(data, wanted, origin, folders, objects)
            or sniff(data, wanted, origin, table, folders)
        )

    def whole(self, rest: Callable[[], bytes], files: int, spark: Any, wanted: WantedColumns) -> EdgeList | None:
        """The graph, if the file's lines are not rows. ``rest`` gives all its text, and it is one of ``files``."""
        for kind, read in whole_readers(self.data, self.complete, self.suffix, wanted, files).items():
            if graph := read(self.data if self.complete else as_utf8(rest(), self.origin), spark, wanted, self.origin):
                if files > 1:
                    raise InputError(
                        f"{self.origin} is {kind}, which cannot be joined with other files. Name it alone."
                    )
                return graph
        return None


def read_text(files: list[File], spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read local files. Spark reads them too, unless they are tiny or it could not cut them into lines."""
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
    source = Source(pa.concat_tables(tables), origin, names, types)
    if not len(source.rows) and nodes is None:
        log.warning(f"{origin} holds no rows.")
    return EdgeList(on_engine(source, spark), numbered_nodes(nodes, spark, origin))


def read_remote_text(patterns: list[str], spark: Any, wanted: WantedColumns, origin: str) -> EdgeList:
    """Read files that only Spark can reach. Each head costs a job, so later files share the last layout found."""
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
    """Spark knows a compression by the file's name, and ends a row at every line end."""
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
    """The names, types and declared nodes of files that are read as one."""
    named = {layout.names for layout in layouts if not layout.names[0].isdigit()}
    if len({tuple(map(str.casefold, names)) for names in named}) > 1:
        first, second = sorted(named)[:2]
        raise InputError(f"The files in {origin} have different columns: {first} and {second}. Name one table's files.")
    tables = [layout for layout in layouts if isinstance(layout, Layout) and len(layout.header) > len(layout.chosen)]
    if named and len({layout.chosen for layout in tables}) > 1 and not all(layout.is_headed for layout in tables):
        raise InputError(f"Only some files in {origin} have a header, and their columns differ. Give each file one.")
    types = tuple(
        next((kind for kind in kinds if kind is not None), None)
        for kinds in zip(*(layout.types for layout in layouts), strict=True)
    )
    nodes = max((layout.nodes for layout in layouts if layout.nodes is not None), default=None)
    return min(named, default=layouts[0].names), types, nodes


def parse_blocks(file: File, layout: AnyLayout, blocks: Iterable[bytes], warn: bool = True) -> Iterator[pa.Table]:
    """The rows of a file's blocks in turn, and at least one table."""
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
    """Give the first lines' errors and warnings before any job runs."""
    summary = ParseSummary()
    with suppress(UnclosedQuote):
        layout.parse(head.data, head.origin, summary)
    warn_of_rows(layout, summary, head.origin)


def _lines(spark: Any, patterns: list[str]) -> Any:
    return spark.read.text(patterns).selectExpr("cast(value as binary) as line")


def _in_parallel(groups: dict[AnyLayout, list[str]], spark: Any, origin: str) -> EdgeList:
    layouts = list(groups)
    names, types, nodes = _common(layouts, origin)
    frames = [
        _lines(spark, patterns).selectExpr("line", f"{at} as layout") for at, patterns in enumerate(groups.values())
    ]
    rows = reduce(lambda left, right: left.union(right), frames)
    source = Source(rows, origin, names, types, partial(_decode_lines, layouts, origin))
    return EdgeList(source, numbered_nodes(nodes, spark, origin))


def _decode_lines(layouts: list[AnyLayout], origin: str, batch: pa.Table) -> pa.Table:
    lines, which = whole(batch["line"].cast(pa.large_binary())), to_numpy(batch["layout"], np.int32)
    end, nothing = (text_scalar(text).cast(pa.large_binary()) for text in ("\n", ""))
    tables = []
    for at in np.unique(which) if len(which) else [0]:
        own = lines.take(from_numpy(np.flatnonzero(which == at))) if len(layouts) > 1 else lines
        data = content(pc.binary_join_element_wise(own, end, nothing).view(pa.large_string())).tobytes()
        tables.append(layouts[at].parse(as_utf8(data, origin), origin))
    return pa.concat_tables(tables)
