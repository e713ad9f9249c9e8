"""Choose columns in tables that have a schema."""

from collections.abc import Collection

import pyarrow as pa

from mpc.io.columns import WantedColumns
from mpc.io.guess.choosing import choose
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample, Sampler
from mpc.io.nested import refuse_structs


def choose_typed(
    schema: pa.Schema,
    wanted: WantedColumns,
    origin: str,
    sample: Sampler | None = None,
    partitions: Collection[int] = (),
) -> tuple[int, ...]:
    """Choose the wanted columns, taking floats, booleans, times and nested values as unlikely to be ids."""
    odd = (pa.types.is_floating, pa.types.is_boolean, pa.types.is_temporal, pa.types.is_nested)
    unlikely = [at for at, kind in enumerate(schema.types) if any(test(kind) for test in odd)]
    chosen = choose(schema.names, wanted, origin, unlikely=unlikely, sample=sample, partitions=partitions)
    refuse_structs(schema, chosen, wanted, origin)
    return chosen


def sample_of(table: pa.Table) -> list[ColumnSample]:
    """Sample each column's first rows. Times and nested values, which are never ids, count as missing."""
    first = table.slice(0, SAMPLE_ROWS)
    odd = [pa.types.is_nested(kind) or pa.types.is_temporal(kind) for kind in table.schema.types]
    return [ColumnSample.of([None] * len(first) if odd[at] else first[at].to_pylist()) for at in range(len(odd))]
