"""Read the memberships of --buckets, in any of their forms, as one row (id, key, …) for each.

A row of the input is one membership, or has a list in one column: the buckets of one id, or the ids of one bucket.
A list of vectors, as Spark's MinHashLSH writes it, has one bucket for each position.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_numpy, to_numpy, whole
from mpc.core.compiled import Flags, Ints
from mpc.core.errors import InputError
from mpc.core.ids import as_ids, is_binary, is_list, is_text, is_uuid
from mpc.core.keyed import as_bits, columns, spans
from mpc.core.ranks import ranks
from mpc.io.columns import BUCKET, InputTable, WantedColumns
from mpc.io.source import Source
from mpc.simulator.grid import digests

VECTOR_FIELDS = ["type", "size", "indices", "values"]  # how Spark stores a vector


def wanted_memberships(names: Sequence[str]) -> WantedColumns:
    """Request the column of ids and the columns of the key, as --buckets names them."""
    roles = ("id", *(f"{BUCKET}_{at}" for at in range(1, len(names))))
    return WantedColumns(roles, tuple(names), InputTable.BUCKETS)


def as_memberships(source: Source) -> Source:
    """Give a source whose ``decode`` undoes any list. Its first two types are that of the ids, as in an edge list."""
    lists = [name for name, kind in zip(source.names, source.types, strict=True) if kind and is_list(kind)]
    if len(lists) > 1:
        raise InputError(f"{source.origin} has lists in both {lists[0]!r} and {lists[1]!r}. Explode one of them first.")
    ids = source.types[0]
    if ids and is_list(ids):
        ids = None if pa.types.is_null(ids.value_type) else ids.value_type
    return replace(source, types=(ids, ids), decode=partial(_flat, source.decode, replace(source, rows=None)))


def membership_values(source: Source, rows: pa.Table) -> tuple[pa.Array, Ints, Flags]:
    """Check decoded rows. Give their ids, a 64-bit hash of each one's key, and flags for the keys without a null."""
    keys = [_words(whole(column), source.origin) for column in rows.columns[1:]]
    is_known = np.logical_and.reduce([known for _, known in keys])
    return as_ids(rows.column(0), source.where(0)), digests(columns(*(words for words, _ in keys))), is_known


def bucket_name(rows: pa.Table, row: int) -> str:
    """Name the bucket of one decoded row by its key, for a message."""
    values = [column[row].as_py() for column in rows.columns[1:]]
    texts = [value.hex()[:40] if isinstance(value, bytes) else f"{value!r:.40}" for value in values]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def _flat(decode: Callable[[pa.Table], pa.Table], source: Source, rows: pa.Table) -> pa.Table:
    values = [whole(column) for column in decode(rows).columns]
    for at, kind in enumerate(source.types):
        if kind is None and is_text(values[at].type):
            values[at] = _from_text(values[at], source.where(at), is_key=at > 0)
    for at in [at for at, column in enumerate(values) if is_list(column.type)][:1]:
        items, row, position = _items(values[at], keeps_empty=at > 0)
        values = [column if other == at else column.take(from_numpy(row)) for other, column in enumerate(values)]
        is_vector = at > 0 and pa.types.is_nested(items.type)
        values[at : at + 1] = [from_numpy(position), _vector_keys(items, source.where(at))] if is_vector else [items]
    return pa.Table.from_arrays(values, [str(at) for at in range(len(values))])


def _from_text(texts: pa.Array, where: str, is_key: bool) -> pa.Array:
    """Take an empty key of a text file as null, and refuse a list that was written as text."""
    for text in texts.filter(pc.and_(pc.starts_with(texts, "["), pc.ends_with(texts, "]")))[:1].to_pylist():
        raise InputError(f"{where} has {text!r:.60}, which is a list as text. Write a row for each item, or Parquet.")
    return pc.if_else(pc.cast(pc.binary_length(texts), pa.bool_()), texts, None) if is_key else texts


def _items(lists: pa.Array, keeps_empty: bool) -> tuple[pa.Array, Ints, Ints]:
    """Give the items of some lists, with each one's row and position. An empty list may count as one null item."""
    length, items = to_numpy(pc.list_value_length(lists).fill_null(0), np.int64), lists.flatten()
    row, position = np.repeat(np.arange(len(lists)), length), spans(np.zeros_like(length), length)
    if keeps_empty and len(empty := np.flatnonzero(length == 0)):
        items = pa.concat_arrays([items, pa.nulls(len(empty), items.type)])
        row, position = np.append(row, empty), np.append(position, 0 * empty)
    return items, row, position


def _vector_keys(vectors: pa.Array, where: str) -> pa.Array:
    """Hash each vector, which is one of Spark's or a list, to one integer. A null or empty vector gives null."""
    if pa.types.is_struct(vectors.type) and [field.name for field in vectors.type] == VECTOR_FIELDS:
        if pc.any(pc.is_valid(pc.struct_field(vectors, "indices"))).as_py():
            raise InputError(f"{where} has sparse vectors, as features do. Choose the column of their hashes.")
        vectors = pc.struct_field(vectors, "values")
    if not is_list(vectors.type):
        raise InputError(f"{where} is a list of {vectors.type}. Explode it, and name the fields of the key.")
    items, row, position = _items(vectors, keeps_empty=True)
    (words, is_known), keys = _words(items, where), np.zeros(len(vectors), np.int64)
    np.add.at(keys, row, digests(columns(position, words)))
    return pc.if_else(
        from_numpy(np.bincount(row[~is_known], minlength=len(keys))).cast(pa.bool_()), None, from_numpy(keys)
    )


def _words(values: pa.Array, where: str) -> tuple[Ints, Flags]:
    """Turn one column of a key into words that are equal where its values are, and flag those that are not null."""
    values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
    values = values.storage if is_uuid(values.type) else values
    kind, is_known = values.type, to_numpy(pc.is_null(values, nan_is_null=True), np.int8) == 0
    if pa.types.is_nested(kind):
        raise InputError(f"{where} has a key of type {kind}. Give --buckets columns of numbers, text or bytes.")
    if pa.types.is_floating(kind):
        return as_bits(to_numpy(values, np.float64) + 0.0), is_known
    if pa.types.is_integer(kind):
        return to_numpy(values.cast(pa.int64(), safe=False), np.int64), is_known
    texts = (
        values.cast(pa.large_binary()).view(pa.large_string()) if is_binary(kind) else values.cast(pa.large_string())
    )
    return ranks(texts, 0), is_known
