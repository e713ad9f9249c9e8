"""Scan an opened input for the few rows that have certain ids, and bring them to this process."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial, reduce

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy
from mpc.core.errors import InputError
from mpc.core.ids import as_ids, is_text
from mpc.core.ranks import spelled_integers
from mpc.core.threads import usable_cores
from mpc.io.frames import is_frame
from mpc.io.source import Source, unchanged


def as_texts(values: Iterable[str]) -> pa.Array:
    """Make an array of a few texts."""
    return from_bytes([value.encode() for value in values], pa.large_string())


def decoded_once(source: Source) -> Source:
    """Decode a source that lies in this process, so that each scan need not. Any other is left as it is."""
    if is_frame(source.rows) or source.is_in_parts:
        return source
    return replace(source, rows=source.decode(source.rows), decode=unchanged)


def rows_with(source: Source, columns: Sequence[int], wanted: Iterable[str]) -> Source:
    """Give a source, in this process, of the rows that have one of the ``wanted`` ids in any of the ``columns``.

    Without any columns, all rows are kept.
    """
    keep = partial(_kept, replace(source, rows=None), columns, sorted(wanted))
    found = partial(replace, source, decode=unchanged, is_in_parts=False)
    if not is_frame(source.rows):
        parts = [source.rows.slice(at, 1) for at in range(len(source.rows))] if source.is_in_parts else [source.rows]
        with ThreadPoolExecutor(usable_cores()) as pool:
            return found(rows=pa.concat_tables(pool.map(keep, parts)))
    parcels = source.rows.mapInArrow(partial(_parcels, keep), "rows binary, error string").collect()
    for error in sorted(parcel.error for parcel in parcels if parcel.error)[:1]:
        raise InputError(error)
    tables = [pa.ipc.open_stream(bytes(parcel.rows)).read_all() for parcel in parcels]
    names = [*source.names, *source.source_names]
    empty = pa.Table.from_arrays([as_texts([])] * len(names), names)
    return found(rows=pa.concat_tables(tables) if tables else empty)


def _kept(source: Source, columns: Sequence[int], wanted: list[str], rows: pa.Table) -> pa.Table:
    rows, texts = source.decode(rows), as_texts(wanted)
    integers, is_integer = spelled_integers(texts)

    def has_wanted(column: int) -> pa.ChunkedArray:
        chunks = [as_ids(chunk, source.where(column)) for chunk in rows.column(column).chunks]
        found = [pc.is_in(ids, texts if is_text(ids.type) else from_numpy(integers[is_integer])) for ids in chunks]
        return pa.chunked_array(found, pa.bool_())

    return rows.filter(reduce(pc.or_, map(has_wanted, columns))) if columns else rows


def _parcels(keep: partial[pa.Table], batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Send each batch's kept rows as one binary value, since only the tasks know their types."""
    for batch in batches:
        sink, error = pa.BufferOutputStream(), ""
        try:
            rows = keep(pa.Table.from_batches([batch]))
            with pa.ipc.new_stream(sink, rows.schema) as writer:
                writer.write_table(rows)
        except InputError as fault:
            error = str(fault)
        if error or len(rows):
            values = from_bytes([sink.getvalue().to_pybytes()], pa.binary()), as_texts([error]).cast(pa.string())
            yield pa.RecordBatch.from_arrays(list(values), ["rows", "error"])
