"""Read fields inside struct columns, which the user chooses by a dotted name such as ``datasetA.id``."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.errors import InputError
from mpc.io.columns import FIELD, WantedColumns, find, plain

FieldPath = tuple[str, ...]  # a column's name, and then those of the fields within it


def with_fields(schema: pa.Schema, wanted: WantedColumns) -> tuple[pa.Schema, list[FieldPath]]:
    """Append the struct fields that the user chose to a schema, and return it with the path to each column."""
    dotted = dotted_choices(schema.names, wanted)
    inner = [each for field in schema for each in _fields((field.name,), field.type) if dotted]
    known = {plain(".".join(path)) for path, _ in inner}
    if dotted <= known:  # If a chosen field is unknown, all fields are kept, so that the error can list them.
        inner = [(path, kind) for path, kind in inner if plain(".".join(path)) in dotted]
    paths: list[FieldPath] = [*((name,) for name in schema.names), *(path for path, _ in inner)]
    return pa.schema([*schema, *((".".join(path), kind) for path, kind in inner)]), paths


def dotted_choices(names: Sequence[str], wanted: WantedColumns) -> set[str]:
    """Return the chosen names that contain a dot and match no column, in their ``plain`` form."""
    return {
        plain(each) for each in wanted.choices if isinstance(each, str) and "." in each and find(names, each) is None
    }


def _fields(path: FieldPath, kind: pa.DataType) -> Iterator[tuple[FieldPath, pa.DataType]]:
    """Yield the path and type of each field inside a struct, at any depth, that is not a struct itself."""
    for field in kind if pa.types.is_struct(kind) else ():
        if not pa.types.is_struct(field.type):
            yield (*path, field.name), field.type
        yield from _fields((*path, field.name), field.type)


def field_of(column: pa.ChunkedArray, path: FieldPath) -> pa.ChunkedArray:
    """Return the values of the field at ``path``, given the column that the path starts with."""
    for name in path[1:]:
        column = pc.struct_field(column, [column.type.get_field_index(name)])
    return column


def shape_of(rows: Sequence[Mapping[str, Any]]) -> pa.StructType:
    """Return a struct type with the keys of some nested mappings. Every value but a mapping is typed as text."""
    keys = dict.fromkeys(key for row in rows for key in row)
    inner = {key: [row[key] for row in rows if isinstance(row.get(key), Mapping)] for key in keys}
    return pa.struct([(str(key), shape_of(inner[key]) if inner[key] else pa.string()) for key in keys])


def value_at(row: Any, path: FieldPath) -> Any:
    """Return the value at a path in nested mappings, or None if there is none."""
    for key in path:
        row = row.get(key) if isinstance(row, Mapping) else None
    return row


def refuse_structs(schema: pa.Schema, chosen: Sequence[int], wanted: WantedColumns, origin: str) -> None:
    """Raise InputError if a chosen column is a whole struct, and list the fields to choose instead."""
    advice, first = [], None
    for role, at in zip(wanted.roles, chosen, strict=True):
        fields = [".".join(path) for path, _ in _fields((schema.names[at],), schema.types[at])]
        if fields and not role.startswith(FIELD):
            first = first or f"Column {schema.names[at]!r} of {origin} is a struct of {', '.join(fields[:20])}."
            likeliest = next((name for name in fields if name.lower().endswith("id")), fields[0])
            advice.append(f"{wanted.flag(role)} {likeliest}")
    if first:
        fix = (
            f"Choose fields by their dotted names, as in {' '.join(advice)}" if wanted.holds_pairs else "Select a field"
        )
        raise InputError(f"{first} {fix}.")
