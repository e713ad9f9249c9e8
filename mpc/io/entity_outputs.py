"""The column of entities that a user gets back, and the table of changes."""

import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_numpy
from mpc.core.compiled import Flags, Ints, Rows
from mpc.core.ids import together
from mpc.identity.entities import ADDED, CHANGES, REMOVED
from mpc.io.outputs import IdTypes, Labelling, typed, words
from mpc.io.problem import Problem, returned_type


def entity_type(problem: Problem, integer_labels: bool) -> pa.DataType:
    """Give the type of the entities: int64, unless the previous ones are no such integers, and then text."""
    kind = returned_type([problem.previous.types[1]], integer_labels) if problem.previous else pa.int64()
    return pa.int64() if pa.types.is_integer(kind) and kind != pa.uint64() else pa.string()


def entity_column(inherited: Ints, fresh: Ints, labels: Labelling, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    """Give each row its fresh number or, where that is 0, the label that it has inherited."""
    return typed(_entities(inherited, fresh, labels), kind)


def change_schema(types: IdTypes, kind: pa.DataType) -> pa.Schema:
    """Give the columns of the table of changes. ``kind`` is the type of the entities."""
    source = [] if types.source is None else [("source", types.source)]
    return pa.schema([("id", types.id), *source, ("previous", kind), ("entity", kind), ("change", pa.string())])


def change_table(
    changes: Rows, records: list[pa.Array], labels: Labelling, types: IdTypes, kind: pa.DataType
) -> pa.Table:
    """Make rows of ``change_schema`` from those of ``Change``. ``records`` are their columns of ids and of sources."""
    _, inherited, fresh, before, change = changes.T
    previous = with_nulls(change != ADDED, labels(before[change != ADDED]))
    stays = change != REMOVED
    entity = with_nulls(stays, _entities(inherited[stays], fresh[stays], labels))
    values = [*records, previous.cast(kind), entity.cast(kind), words(CHANGES, change)]
    return pa.Table.from_arrays(values, schema=change_schema(types, kind))


def _entities(inherited: Ints, fresh: Ints, labels: Labelling) -> pa.Array:
    inherits = fresh == 0
    numbers, earlier = together([from_numpy(fresh), labels(inherited[inherits])])
    return pc.coalesce(with_nulls(inherits, earlier), numbers)


def with_nulls(present: Flags, values: pa.Array) -> pa.Array:
    """Spread some values over the places that are ``present``, with nulls in the others."""
    return values.take(pa.array(present.cumsum() - 1, mask=~present))
