"""Read --records, a table with each record's own fields, which ``review`` shows as they are."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from mpc.core.ids import as_ids
from mpc.io.columns import FIELD, WantedColumns, find, plain
from mpc.io.filtering import rows_with
from mpc.io.guess.names import SYNONYMS
from mpc.io.source import Source

MOST_CHARACTERS = 2000  # of one field


def wanted_fields(by_id: WantedColumns) -> WantedColumns:
    """Request all columns of a table of records, beginning with that of the ids."""
    return replace(by_id, source_names=(), adapt=_with_all_columns)


def fields_of(records: Source, ids: Iterable[str]) -> list[tuple[str, dict[str, str]]]:
    """Give the id and the fields, as text by their names, of each row that has one of some ids."""
    rows = rows_with(records, [0], ids).rows
    own = as_ids(rows.column(0), records.where(0)).cast(pa.large_string()).to_pylist()
    cells = [map(_as_text, column.to_pylist()) for column in rows.columns[1:]]
    names = [*records.names[1:], *records.source_names]
    return [(name, dict(zip(names, row, strict=True))) for name, *row in zip(own, *cells, strict=True)]


def _with_all_columns(wanted: WantedColumns, names: Sequence[str]) -> WantedColumns:
    keys = [plain(name) for name in names]
    usual = next((keys.index(key) for key in (wanted.id_name, *SYNONYMS["id"]) if key in keys), 0)
    chosen = usual if wanted.choices[0] is None else find(names, wanted.choices[0])
    others = [name if names.count(name) == 1 and name else at + 1 for at, name in enumerate(names) if at != chosen]
    first = wanted.choices[0] or (names[usual] if names and names[usual] else 1)
    return replace(wanted, roles=("id", *(f"{FIELD}_{at}" for at in range(len(others)))), choices=(first, *others))


def _as_text(value: Any) -> str:
    text = "" if value is None or value != value else value.hex() if isinstance(value, bytes) else str(value)
    return text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…"
