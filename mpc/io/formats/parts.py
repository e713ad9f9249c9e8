"""Find the wanted columns in each Parquet, ORC or Arrow file of a table, from its footer and its folders' names."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from mpc.core.errors import InputError
from mpc.core.ids import is_text
from mpc.io.columns import WantedColumns
from mpc.io.formats.hive import Partitions, repeated
from mpc.io.frames import is_signed
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample
from mpc.io.guess.typed import choose_typed, sample_of
from mpc.io.nested import FieldPath, field_of, with_fields
from mpc.io.streams import File, reading
from mpc.io.warn.ignored import range_of, rating_column, warn_ignored, warn_signed, watched_columns
from mpc.io.warn.scores import ValueRange

SAMPLED_FILES = 20
FIRST_ROWS = 2**16


class ColumnLocation(NamedTuple):
    """Where a wanted column is: at ``path`` inside the file, or the one ``value`` that its folder gives."""

    path: FieldPath
    value: str | None = None


@dataclass(frozen=True)
class ColumnarFile:
    """One Parquet, ORC or Arrow file, with the location and the type of each wanted column."""

    file: File
    rows: int
    picks: tuple[ColumnLocation, ...]
    types: tuple[pa.DataType, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the wanted columns as this file spells them."""
        return tuple(".".join(pick.path) for pick in self.picks)

    @property
    def is_flat(self) -> bool:
        """Return whether every wanted column is stored in the file at its top level."""
        return all(len(pick.path) == 1 and pick.value is None for pick in self.picks)

    @property
    def stored(self) -> list[str]:
        """Return the columns to ask the file's reader for. Only Parquet can read a single field of a struct."""
        depth = None if self.file.kind == "parquet" else 1
        return list(dict.fromkeys(".".join(pick.path[:depth]) for pick in self.picks if pick.value is None))


def select_columns(table: pa.Table, picks: Sequence[ColumnLocation], schema: pa.Schema) -> pa.Table:
    """Take the wanted columns from some rows of a file, and cast them to the types of ``schema``."""
    columns = [
        field_of(table[path[0]], path) if value is None else repeated(value, len(table)) for path, value in picks
    ]
    return pa.Table.from_arrays(columns, schema.names).cast(schema)


@dataclass
class ColumnarDataset:
    """The files of one table. Columns are chosen once for all files that have the same schema."""

    files: list[File]
    origin: str
    _chosen: dict[Any, tuple[int, ...]] = field(default_factory=dict)
    _spans: dict[tuple[str, ...], dict[int, ValueRange]] = field(default_factory=dict)
    _signed: str | None = None

    def __post_init__(self) -> None:
        self.partitions = Partitions.below(self.origin, [file.path for file in self.files])
        self._kinds = {name: self.partitions.kind(name) for name in self.partitions.values}

    def names(self) -> list[str]:
        """Return the names of the first file's columns, and then those of the partition columns."""
        with reading(self.files[0].path):
            names = schema_of(self.files[0], reader_of(self.files[0])).names
        return names + self.partitions.besides(names)

    def part(self, file: File, wanted: WantedColumns) -> ColumnarFile:
        """Choose a file's columns, and note what the ignored ones hold."""
        with reading(file.path):
            reader = reader_of(file)
            own = schema_of(file, reader)
            outer = self.partitions.besides(own.names)
            schema, paths = with_fields(pa.schema([*own, *((name, self._kinds[name]) for name in outer)]), wanted)
            partitions = range(len(own), len(own) + len(outer))
            key = wanted, tuple(schema.names), tuple(map(str, schema.types))
            if key not in self._chosen:
                self._chosen[key] = choose_typed(
                    schema, wanted, str(file), lambda: self._sample(own.names, outer, paths), partitions
                )
            chosen = self._chosen[key]
            self._watch(file, reader, own, chosen, wanted)
            count = "nrows" if file.kind == "orc" else "num_record_batches"
            rows = reader.metadata.num_rows if file.kind == "parquet" else getattr(reader, count)
        names = tuple(schema.names[at] for at in chosen)
        if any(schema.names.count(name) > 1 for name in names):
            raise InputError(f"{file} has several columns of one name among {names}. Rename them.")
        picks = (
            ColumnLocation(paths[at], self.partitions.value(schema.names[at], file.path) if at in partitions else None)
            for at in chosen
        )
        return ColumnarFile(file, rows, tuple(picks), tuple(_stored(schema.types[at]) for at in chosen))

    def warn(self) -> None:
        """Warn of ignored columns that matter, in the files that ``part`` has been given."""
        if self._signed:
            warn_signed(self.origin, self._signed)
        for names, spans in self._spans.items():
            warn_ignored(self.origin, names, spans)

    def _watch(self, file: File, reader: Any, schema: pa.Schema, chosen: Sequence[int], wanted: WantedColumns) -> None:
        """Record the range of each ignored column that may deserve a warning."""
        rating = rating_column(schema.names, chosen, wanted)
        if rating is not None and is_signed(schema.types[rating]) and not self._signed:
            span = _span(file, reader, schema.field(rating))
            self._signed = schema.names[rating] if span and span.low < 0 else None
        for at in watched_columns(schema.names, chosen, wanted):
            if span := _span(file, reader, schema.field(at)):
                spans = self._spans.setdefault(tuple(schema.names), {})
                spans[at] = span + spans.get(at, span)

    def _sample(self, names: list[str], outer: list[str], paths: list[FieldPath]) -> list[ColumnSample]:
        """Sample each column from the first rows of files that are spread over the dataset."""
        files = self.files[:: -(-len(self.files) // SAMPLED_FILES)]
        cells: list[list[str]] = [[] for _ in names]
        sampled: list[Path] = []
        for file in files:
            with reading(file.path):
                table = _first_rows(file, reader_of(file), SAMPLE_ROWS // len(files))
            if table.column_names == names:
                sampled += [file.path] * len(table)
                for known, column in zip(cells, sample_of(table), strict=True):
                    known += column.cells
        columns = [*map(ColumnSample, cells), *(self.partitions.sample(name, sampled) for name in outer)]
        return columns + [ColumnSample([])] * (len(paths) - len(columns))


def reader_of(file: File) -> Any:
    """Open a file with Arrow's reader for its format. ``pq.read_table`` is avoided because it imports pandas."""
    source: Any = str(file.path)
    if file.compression or file.held is not None:
        with file.open() as stream:
            source = pa.BufferReader(stream.read())
    if file.kind == "parquet":
        return pq.ParquetFile(source)
    return import_module("pyarrow.orc").ORCFile(source) if file.kind == "orc" else pa.ipc.open_file(source)


def schema_of(file: File, reader: Any) -> pa.Schema:
    """Return the Arrow schema of an open file."""
    return reader.schema_arrow if file.kind == "parquet" else reader.schema


def _first_rows(file: File, reader: Any, count: int, names: list[str] | None = None) -> pa.Table:
    if file.kind == "parquet":
        batches = reader.iter_batches(count, columns=names) if reader.metadata.num_rows else ()
    elif file.kind == "orc":
        batches = (reader.read_stripe(at, names) for at in range(reader.nstripes))
    else:
        batches = map(reader.get_batch, range(reader.num_record_batches))
    first = [batch.slice(0, count) for batch in islice(batches, 1)]
    return pa.Table.from_batches(first, None if first else schema_of(file, reader))


def _span(file: File, reader: Any, column: pa.Field) -> ValueRange | None:
    """Return the range of a column, from Parquet's statistics if there are any and otherwise from the first rows."""
    name, kind = column.name, column.type
    if pa.types.is_nested(kind) or schema_of(file, reader).names.count(name) > 1:
        return None
    if file.kind == "parquet" and (is_signed(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        at = [reader.schema.column(at).path for at in range(len(reader.schema))].index(name)
        groups = [reader.metadata.row_group(group).column(at).statistics for group in range(reader.num_row_groups)]
        if groups and all(each is not None and each.has_min_max for each in groups):
            whole = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
            span = sum((ValueRange(float(each.min), float(each.max), whole) for each in groups), ValueRange())
            if whole or (span.low, span.high) != (0, 1):  # floats from 0 to 1 may be flags
                return span
            return replace(span, whole=bool((first := _first_span(file, reader, name)) and first.whole))
    return _first_span(file, reader, name)


def _first_span(file: File, reader: Any, name: str) -> ValueRange | None:
    return range_of(_first_rows(file, reader, FIRST_ROWS, [name])[name])


def _stored(kind: pa.DataType) -> pa.DataType:
    """Return the type in which a column is read: dictionaries are decoded, and all text becomes string."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.string() if is_text(kind) else kind
