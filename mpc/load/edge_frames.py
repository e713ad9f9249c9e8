"""``read_edges`` gives an edge list as a frame, with ids in the type that clustering it would return."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy
from mpc.core.errors import InputError
from mpc.core.ids import as_ids, for_spark, is_text
from mpc.core.ranks import spelled_integers
from mpc.io.frames import is_frame
from mpc.io.outputs import typed
from mpc.io.problem import Problem, edge_values
from mpc.io.records import sources_in, with_qualified_ids
from mpc.io.source import Source
from mpc.load.numbering import with_distinct_records

ALL_INTEGERS, SOME_TEXT = "integers", "text"


def edge_frame(problem: Problem) -> Any:
    """Give the edges, and a self-loop for each declared node that has none."""
    if is_frame(problem.edges.rows):
        return _spark_frame(problem)
    problem = replace(with_distinct_records(problem), shows_sources=False)
    sources = [problem.edges, *problem.vertices]
    parts = [_columns(source, source.rows) for source in sources]
    schema = _schema(problem, all(map(_all_integers, parts)))
    edges, *declared = (_table(part, schema) for part in parts)
    ends = pa.chunked_array(edges["src"].chunks + edges["dst"].chunks, schema.field(0).type)
    alone = [loops.filter(pc.invert(pc.is_in(loops["src"], ends))) for loops in declared]
    return pa.concat_tables([edges, *alone]).to_pandas()


def _spark_frame(problem: Problem) -> Any:
    from pyspark.sql import functions as F
    from pyspark.sql.pandas.types import from_arrow_schema

    def mapped(source: Source, function: Any, schema: Any) -> Any:
        return source.rows.mapInArrow(partial(function, replace(source, rows=None)), schema)

    unchecked = [each for each in (problem.edges, *problem.vertices) if None in each.types or each.source_names]
    verdicts = {row.verdict for source in unchecked for row in mapped(source, _verdict, "verdict string").collect()}
    for fault in verdicts - {ALL_INTEGERS, SOME_TEXT}:
        raise InputError(fault)
    if problem.edges.source_names:
        records = mapped(problem.edges, _records, "id string, source string").groupBy("id")
        for row in records.agg(F.min("source") != F.max("source")).toDF("id", "shared").where("shared").take(1):
            problem = replace(with_qualified_ids(problem, row.id), shows_sources=False)
    sources = [problem.edges, *problem.vertices]
    schema = pa.schema((field.name, for_spark(field.type)) for field in _schema(problem, SOME_TEXT not in verdicts))
    edges, *declared = (mapped(s, partial(_batches, schema), from_arrow_schema(schema)) for s in sources)
    ends = edges.selectExpr("explode(array(src, dst)) as src")
    alone = [loops.join(ends.hint("merge"), "src", how="left_anti") for loops in declared]
    return reduce(lambda a, b: a.unionByName(b), alone, edges)


def _schema(problem: Problem, all_integers: bool) -> pa.Schema:
    id_type = problem.id_type(all_integers)
    return pa.schema([("src", id_type), ("dst", id_type), ("weight", pa.float64())][: 2 + problem.weighted])


def _columns(source: Source, rows: pa.Table) -> list[pa.Array]:
    decoded = source.decode(rows)
    if len(source.names) == 1:
        ids = as_ids(decoded.column(0), source.where(0))
        return [ids, ids, from_numpy(np.ones(len(ids)))]
    sources_in(source, decoded)  # checks them
    src, dst, weight, _ = edge_values(source, decoded, None)
    return [src, dst] if weight is None else [src, dst, from_numpy(weight)]


def _all_integers(columns: list[pa.Array]) -> bool:
    return all(not is_text(ids.type) or spelled_integers(ids)[1].all() for ids in columns[:2])


def _table(columns: list[pa.Array], schema: pa.Schema) -> pa.Table:
    return pa.Table.from_arrays(
        [typed(column, field.type) for column, field in zip(columns, schema, strict=False)], schema=schema
    )


def _batches(schema: pa.Schema, source: Source, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from _table(_columns(source, pa.Table.from_batches([batch])), schema).to_batches()


def _records(source: Source, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Give a row (id, source) for each end of each pair."""
    for batch in batches:
        decoded = source.decode(pa.Table.from_batches([batch]))
        for at, names in enumerate(sources_in(source, decoded)):
            columns = as_ids(decoded.column(at), source.where(at)), names
            yield pa.RecordBatch.from_arrays([column.cast(pa.string()) for column in columns], ["id", "source"])


def _verdict(source: Source, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Give one row for the partition, which says whether its ids are all integers, or else its first fault."""
    try:
        integers = [_all_integers(_columns(source, pa.Table.from_batches([batch]))) for batch in batches]
        verdict = ALL_INTEGERS if all(integers) else SOME_TEXT
    except InputError as error:
        verdict = str(error)
    yield pa.RecordBatch.from_arrays([from_bytes([verdict.encode()], pa.string())], ["verdict"])
