"""Turn Arrow tables and Spark DataFrames, whose columns have types, into a ``Source``."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_numpy
from mpc.core.errors import InputError
from mpc.core.ids import is_list
from mpc.io.columns import FIELD, WantedColumns, plain
from mpc.io.guess.typed import choose_typed, sample_of
from mpc.io.nested import field_of, with_fields
from mpc.io.source import Source
from mpc.io.warn.ignored import range_of, rating_column, warn_ignored, warn_signed, warn_unseen, watched_columns

PARCEL_ROWS = 2**16


def is_frame(data: Any) -> bool:
    """Return whether this is a classic or a Connect DataFrame, without importing pyspark."""
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pyspark.sql") for kind in type(data).__mro__
    )


def is_signed(kind: pa.DataType) -> bool:
    """Return whether the type holds numbers that can be negative."""
    return pa.types.is_signed_integer(kind) or kind in (pa.float32(), pa.float64()) or pa.types.is_decimal(kind)


def has_negative(numbers: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether a column holds a negative number."""
    return is_signed(numbers.type) and (pc.min(numbers).as_py() or 0) < 0


def from_arrow(table: pa.Table, spark: Any, wanted: WantedColumns, origin: str) -> Source:
    """Choose the wanted columns of an Arrow table, and warn of ignored columns that matter."""
    wanted = wanted.resolved_for(table.column_names)
    schema, paths = with_fields(table.schema, wanted)
    columns = [*table.columns, *(field_of(table[path[0]], path) for path in paths[table.num_columns :])]
    names = schema.names
    chosen = choose_typed(schema, wanted, origin, partial(sample_of, pa.Table.from_arrays(columns, names)))
    rating = rating_column(names, chosen, wanted)
    if rating is not None and has_negative(columns[rating]):
        warn_signed(origin, names[rating])
    warn_ignored(origin, names, {at: range_of(columns[at]) for at in watched_columns(names, chosen, wanted)})
    return typed_source([columns[at] for at in chosen], [names[at] for at in chosen], spark, wanted, origin)


def typed_source(columns: list[Any], names: Sequence[str], spark: Any, wanted: WantedColumns, origin: str) -> Source:
    """Make a source of Arrow columns that are already chosen, one for each role."""
    columns = [
        column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column for column in columns
    ]
    rows = pa.Table.from_arrays(columns, list(wanted.roles))
    return on_engine(Source(rows, origin, tuple(names), tuple(rows.schema.types)), spark)


def from_spark(frame: Any, spark: Any, wanted: WantedColumns, origin: str) -> Source:
    """Choose the wanted columns of a Spark frame from its schema alone, without running a job."""
    if spark is None:
        raise InputError(f"{origin} is a Spark DataFrame. Use the Spark engine, or pass its toPandas() instead.")
    if frame.isStreaming:
        raise InputError(f"{origin} is a streaming DataFrame. Pass a batch DataFrame.")
    own = pa.schema([(field.name, _arrow_type(field.dataType)) for field in frame.schema])
    wanted = wanted.resolved_for(own.names)
    schema, paths = with_fields(own, wanted)
    chosen = choose_typed(schema, wanted, origin)
    for at, role in zip(chosen, wanted.roles, strict=True):
        is_allowed = role.startswith(FIELD) or (wanted.allows_lists and is_list(schema.types[at]))
        if pa.types.is_nested(schema.types[at]) and not is_allowed:
            kind = frame.schema[at].dataType.simpleString() if at < len(own) else schema.types[at]
            raise InputError(
                f"Column {schema.names[at]!r} of {origin} has type {kind}. Cast it, or choose another column."
            )
    rating = rating_column(schema.names, chosen, wanted)
    if rating is not None and plain(schema.names[rating]) in ("sign", "rating") and is_signed(schema.types[rating]):
        warn_signed(origin, schema.names[rating], verb="may have")
    warn_unseen(origin, schema, watched_columns(schema.names, chosen, wanted))

    def selected(at: int, role: str) -> str:
        column = at if at < len(own) else own.names.index(paths[at][0])
        fields = "".join(f".`{name.replace('`', '``')}`" for name in paths[at][1:])
        return f"c{column}{fields} as `{role}`"

    renamed = frame.toDF(*(f"c{at}" for at in range(len(own))))  # names may repeat, or hold dots and backticks
    rows = renamed.selectExpr(*map(selected, chosen, wanted.roles))
    return Source(rows, origin, tuple(schema.names[at] for at in chosen), tuple(schema.types[at] for at in chosen))


def _arrow_type(kind: Any) -> pa.DataType:
    """Return the Arrow type for a Spark type. A type that Arrow lacks becomes an empty struct."""
    from pyspark.sql.pandas.types import to_arrow_type

    if kind.typeName() == "struct":  # one field of a type that Arrow lacks must not hide the others
        return pa.struct([(field.name, _arrow_type(field.dataType)) for field in kind.fields])
    # Newer versions of PySpark need a time zone for any type that holds a timestamp, and older ones take none.
    zone: dict[str, Any] = {"timezone": "UTC"} if "timezone" in inspect.signature(to_arrow_type).parameters else {}
    try:
        return pa.string() if kind.typeName().startswith(("char", "varchar")) else to_arrow_type(kind, **zone)
    except TypeError:
        return pa.struct([])


def on_engine(source: Source, spark: Any) -> Source:
    """Hand a source's rows in memory to Spark, if there is a session.

    The rows travel as serialized Arrow batches, because Spark's own conversion would not keep every type.
    """
    if spark is None:
        return source
    parcels = [(bytearray(batch.serialize()),) for batch in source.rows.to_batches(PARCEL_ROWS)]
    rows = spark.createDataFrame(parcels, "parcel binary")
    return replace(source, rows=rows, decode=partial(_unpack, source.rows.schema))


def _unpack(schema: pa.Schema, parcels: pa.Table) -> pa.Table:
    """Restore the table that ``on_engine`` serialized."""
    batches = [pa.ipc.read_record_batch(pa.py_buffer(parcel.as_py()), schema) for parcel in parcels.column(0)]
    return pa.Table.from_batches(batches, schema)


def numbered_nodes(count: int | None, spark: Any, origin: str, first: int = 1) -> Source | None:
    """Return ``count`` consecutive ids from ``first`` as a source, or None if the input declares no count."""
    if count is None:
        return None
    if spark is not None:
        return Source(spark.range(first, first + count), origin, ("id",), (pa.int64(),))
    rows = pa.Table.from_arrays([from_numpy(np.arange(first, first + count, dtype=np.int64))], ["id"])
    return Source(rows, origin, ("id",), (pa.int64(),))


def is_path(data: Any) -> bool:
    """Return whether the input names a file, a folder or a table."""
    return isinstance(data, str | os.PathLike)


def collected(frame: Any) -> pa.Table:
    """Fetch all rows of a Spark frame into an Arrow table in this process."""
    from pyspark.sql.pandas.types import to_arrow_schema

    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    return pa.Table.from_pylist([row.asDict() for row in frame.collect()], to_arrow_schema(frame.schema))
