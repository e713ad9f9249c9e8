"""Recognize JSON Lines, and choose the keys to read."""

import re
from typing import Any

import pyarrow as pa
import pyarrow.json

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns, is_free
from mpc.io.formats.hive import FilePartitions
from mpc.io.formats.jsonl import (
    JsonLayout,
    parse_object,
    without_comments,
)
from mpc.io.guess.choosing import choose
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample
from mpc.io.nested import refuse_structs, shape_of, value_at, with_fields
from mpc.io.streams import quoted
from mpc.io.warn.ignored import rating_column, watched_columns

AS_LINES = (
    'Write JSON Lines: one object such as {"src": 1, "dst": 2} on each line. '
    'In pandas that is to_json(orient="records", lines=True).'
)


def _is_whole_table(row: dict[str, Any]) -> bool:
    """Return whether an object holds only columns or rows, and not the two records of one pair."""
    nested = [value for value in row.values() if isinstance(value, dict | list)]
    return len(nested) == len(row) and not any(isinstance(value, dict) and "id" in value for value in nested)


def _list_type(cells: list[Any]) -> pa.DataType:
    """Return the type in which to read a column of lists, from some of its values."""
    items = [item for cell in cells if isinstance(cell, list) for item in cell if item is not None]
    if not items or not all(type(item) is int for item in items):
        return pa.list_(pa.string())
    return pa.list_(pa.uint64() if max(items) >= 2**63 else pa.int64())


def json_layout(
    head: bytes, wanted: WantedColumns, origin: str, folders: FilePartitions, previous: JsonLayout | None
) -> JsonLayout | None:
    """Return the layout of a JSON Lines file, or None if the text is not JSON. Refuse other kinds of JSON."""
    is_array = re.fullmatch(rb"\s*\[\s*\[[^\t]*\]\s*\]\s*", head) and not re.search(rb"\]\s*\n\s*\[", head)
    head = without_comments(head) if b"{" in head or is_array else b""
    if not re.match(rb'\s*(\{\s*"[^\n]*"\s*:|\[\s*[\[{])', head):
        return None
    rows = [parse_object(line) for line in head.lstrip().splitlines()[:1000]]
    if not rows[0]:
        first = quoted(head.lstrip().splitlines()[0])
        raise InputError(f"{origin} starts with {first}, which is not one whole JSON object. {AS_LINES}")
    if isinstance(rows[0].get("links", rows[0].get("edges")), list) and "nodes" in rows[0] and len(rows) == 1:
        raise InputError(f"{origin} is a graph in node-link JSON. Write each of its edges as an object on a line.")
    objects = [row for row in rows if row]
    if len(objects) == 1 and _is_whole_table(objects[0]) and not any("." in str(each) for each in wanted.choices):
        raise InputError(f"{origin} holds a whole table in one JSON object, as pandas' to_json writes it. {AS_LINES}")
    own = pa.schema(list(shape_of(objects)))
    outer = folders.besides(own.names)
    wanted = wanted.resolved_for(own.names + outer)
    schema, paths = with_fields(pa.schema([*own, *((name, pa.string()) for name in outer)]), wanted)
    keys, partitions = schema.names, range(len(own), len(own) + len(outer))
    cells = [[value_at(row, path) for row in objects] for path in paths]
    kinds = [{type(value) for value in column if value is not None} for column in cells]

    def sample() -> list[ColumnSample]:
        count = min(len(objects), SAMPLE_ROWS)
        return [
            folders.sample(key, count) if at in partitions else ColumnSample.of(cells[at][:count])
            for at, key in enumerate(keys)
        ]

    if previous and (previous.header, previous.wanted) == (tuple(keys), wanted):
        chosen = tuple(map(keys.index, previous.names))
    else:
        unlikely = [at for at, kind in enumerate(kinds) if not kind <= {int, str}]
        chosen = choose(keys, wanted, origin, unlikely=unlikely, sample=sample, partitions=partitions)
    refuse_structs(schema, chosen, wanted, origin)
    roles = dict(zip(wanted.roles, chosen, strict=True))
    types = tuple(
        pa.float64() if role == "weight" else pa.string() if kinds[at] == {str} else None for role, at in roles.items()
    )
    if wanted.allows_lists:
        types = tuple(
            _list_type(cells[at]) if list in kinds[at] else kind for at, kind in zip(chosen, types, strict=True)
        )
    rating = rating_column(own.names, chosen, wanted)
    return JsonLayout(
        wanted,
        tuple(keys),
        tuple(keys[at] for at in chosen),
        types,
        rating if rating is not None and kinds[rating] <= {int, float} else None,
        watched_columns(own.names, chosen, wanted),
        tuple(paths[at] for at in chosen),
        folders.read(outer, len(own), chosen),
        truths=any(bool in kinds[roles[role]] for role in roles if role in ("weight", "verdict") or is_free(role)),
    )
