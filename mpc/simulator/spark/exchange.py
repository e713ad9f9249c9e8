"""The one place where Spark shuffles."""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import accumulate, count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import IntegerType

from mpc.simulator import wire
from mpc.simulator.grid import BUCKETS
from mpc.simulator.spark.resting import joined_by_partition
from mpc.simulator.spark.tasks import on_partitions
from mpc.simulator.worker import Program


def exchange(frames: Sequence[DataFrame], resting: Sequence[DataFrame], program: Program) -> DataFrame:
    """Shuffle pieces to their target partitions, where the ``resting`` ones lie, and run the program on each."""
    partitions = program.grid.partitions
    key = F.expr(f"array({', '.join(map(str, _keys_by_partition(partitions)))})[target]")
    shuffled = reduce(lambda a, b: a.union(b), frames).repartition(partitions, key)
    return on_partitions(joined_by_partition([shuffled, *resting], partitions) if resting else shuffled, program)


def placeholder(beside: DataFrame) -> DataFrame:
    """Return a piece that tasks ignore. Without one, Spark can optimise an empty round away, with its tasks."""
    values = (wire.NOTE, "0", "0", "0L", "binary('')")
    named = [f"{value} AS `{name}`" for value, name in zip(values, wire.COLUMNS, strict=True)]
    return beside.sparkSession.range(0, 1, 1, 1).selectExpr(*named)


def sort(frame: DataFrame, by: Sequence[str], partitions: int) -> DataFrame:
    """Shuffle rows into ascending order across partitions."""
    return frame.repartitionByRange(partitions, *by).sortWithinPartitions(*by)


def deal(pieces: DataFrame, rows_by_sender: Sequence[int], width: int, share: int) -> DataFrame:
    """Cut and address freshly loaded pieces so that each partition gets ``share`` consecutive rows."""
    before = ", ".join(f"{rows}L" for rows in accumulate(rows_by_sender, initial=0))
    row_bytes = 8 * width
    placed = pieces.selectExpr("*", f"array({before})[sender] + position as first")
    last = f"first + length(data) div {row_bytes} - 1"
    spread = placed.selectExpr("*", f"explode(sequence(first div {share}, ({last}) div {share})) as part")
    begin, end = f"greatest(part * {share}L - first, 0)", f"least((part + 1) * {share}L, {last} + 1) - first"
    data = f"substring(data, int({begin} * {row_bytes} + 1), int(({end} - {begin}) * {row_bytes})) as data"
    return spread.selectExpr("`table`", "int(part) as target", "sender", "position", data)


def deal_home(pieces: DataFrame, partitions: int) -> DataFrame:
    """Address freshly loaded pieces to each partition that has homes in their bucket."""
    begin = F.col("target") * partitions
    first, last = ((place / BUCKETS).cast(IntegerType()) for place in (begin, begin + (partitions - 1)))
    return pieces.withColumn("target", F.explode(F.sequence(first, last)))


@cache
def _keys_by_partition(partitions: int) -> list[int]:
    """Find for each partition an int that Spark's hash partitioning sends there. Each task checks what it gets."""
    keys: dict[int, int] = {}
    for key in count():
        keys.setdefault(_murmur3(key) % partitions, key)
        if len(keys) == partitions:
            break
    return [keys[partition] for partition in range(partitions)]


def _murmur3(value: int, seed: int = 42) -> int:
    """Compute Spark's ``hash`` of an int, which is the 32-bit MurmurHash3."""

    def rotate(word: int, bits: int) -> int:
        word &= 0xFFFFFFFF
        return word << bits | word >> 32 - bits

    word = (rotate(seed ^ rotate(value * 0xCC9E2D51, 15) * 0x1B873593, 13) * 5 + 0xE6546B64 ^ 4) & 0xFFFFFFFF
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        word = (word ^ word >> shift) * factor & 0xFFFFFFFF
    return word - (word >> 31 << 32)
