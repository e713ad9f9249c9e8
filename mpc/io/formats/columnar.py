"""Read local Parquet, ORC and Arrow files."""

from collections import defaultdict
from functools import reduce
from typing import Any

import pyarrow as pa

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.formats.parts import ColumnarDataset, ColumnarFile, reader_of, select_columns
from mpc.io.formats.row_groups import read_row_groups
from mpc.io.frames import typed_source
from mpc.io.source import Source
from mpc.io.storage.paths import spark_can_open, spark_pattern
from mpc.io.streams import File, reading
from mpc.io.warn.ignored import warn_of_partitions

SPARK_TYPES = {  # Spark reads each of these Arrow types as the SQL type beside it.
    **{"int8": "tinyint", "int16": "smallint", "int32": "int", "int64": "bigint", "float": "float", "double": "double"},
    **{"uint8": "smallint", "uint16": "int", "uint32": "bigint", "uint64": "decimal(20,0)"},
    **{"string": "string", "bool": "boolean", "date32[day]": "date"},
}


def read_columnar(files: list[File], spark: Any, wanted: WantedColumns, origin: str) -> Source:
    """Read the wanted columns of files that form one table, in Spark's tasks where they can do it."""
    dataset = ColumnarDataset(files, origin)
    wanted = wanted.resolved_for(dataset.names()) if wanted.source_names or wanted.adapt else wanted
    parts = [dataset.part(file, wanted) for file in files]
    parts = [part for part in parts if part.rows] or parts[:1]
    types = _common_types(parts, origin)
    dataset.warn()
    warn_of_partitions(dataset.partitions, origin, parts[0].names, wanted)
    schema = pa.schema(zip(parts[0].names, types, strict=True))
    if (spark is not None or wanted.is_scanned) and all(map(_spark_can_read, parts)):
        suits_spark = spark is not None and all(part.is_flat and all(map(_spark_type, part.types)) for part in parts)
        is_parquet = all(part.file.kind == "parquet" for part in parts)
        if is_parquet and (direct := read_row_groups(parts, schema, spark, origin, suits_spark)):
            return direct
        if suits_spark:
            return Source(_scan(parts, spark, wanted), origin, parts[0].names, types)
    table = pa.concat_tables([_load(part, schema) for part in parts])
    return typed_source(table.columns, schema.names, spark, wanted, origin)


def _load(part: ColumnarFile, schema: pa.Schema) -> pa.Table:
    with reading(part.file.path):
        reader = reader_of(part.file)
        table = reader.read_all() if part.file.kind == "arrow" else reader.read(columns=part.stored)
        return select_columns(table, part.picks, schema)


def _common_types(parts: list[ColumnarFile], origin: str) -> tuple[pa.DataType, ...]:
    """Return a type for each column that fits all files. Numbers may widen; other differences are refused."""
    common = list(parts[0].types)
    for part in parts[1:]:
        for at, kind in enumerate(part.types):
            same_name = part.names[at].casefold() == parts[0].names[at].casefold()
            widens = any(test(kind) and test(common[at]) for test in (pa.types.is_signed_integer, pa.types.is_floating))
            if not same_name or (kind != common[at] and not widens):
                raise InputError(
                    f"The files in {origin} differ: {parts[0].file} has {parts[0].names[at]!r} as {common[at]}, "
                    f"but {part.file} has {part.names[at]!r} as {kind}. Name one table's files."
                )
            if widens and kind.bit_width > common[at].bit_width:
                common[at] = kind
    return tuple(common)


def _spark_type(kind: pa.DataType) -> str | None:
    return f"decimal({kind.precision},{kind.scale})" if pa.types.is_decimal128(kind) else SPARK_TYPES.get(str(kind))


def _spark_can_read(part: ColumnarFile) -> bool:
    return part.file.kind != "arrow" and not part.file.compression and spark_can_open(part.file.path)


def _scan(parts: list[ColumnarFile], spark: Any, wanted: WantedColumns) -> Any:
    """Load the files with Spark's own reader.

    Giving it the schema saves a job, and hides unused columns whose types Spark would refuse.
    """
    groups = defaultdict(list)
    for part in parts:
        fields = (
            f"`{name.replace('`', '``')}` {_spark_type(kind)}"
            for name, kind in zip(part.names, part.types, strict=True)
        )
        groups[part.file.kind, ", ".join(fields)].append(spark_pattern(part.file.path))
    frames = [spark.read.load(paths, kind, schema).toDF(*wanted.roles) for (kind, schema), paths in groups.items()]
    return reduce(lambda left, right: left.union(right), frames)
