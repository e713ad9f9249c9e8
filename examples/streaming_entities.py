"""Keep lasting entities for a stream of scored pairs. docs/entities.md explains it.

    spark-submit examples/streaming_entities.py INCOMING FOLDER

It takes the Parquet files (src, dst, probability) that have arrived in INCOMING since its last start, and then ends.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

import mpc


@dataclass(frozen=True)
class Resolver:
    """A function for ``foreachBatch``. The folder has to be one that the driver and the executors share."""

    folder: Path

    def __call__(self, batch: DataFrame, number: int) -> None:
        """Cluster all pairs up to this batch, unless that has been done before a restart."""
        pairs, entities, changes = (self.folder / name / f"{number:08}" for name in ("pairs", "entities", "changes"))
        earlier = max((path for path in entities.parent.glob("[0-9]*") if path.name < entities.name), default=None)
        if entities.exists() and (changes.exists() or not earlier):
            return
        batch.write.parquet(str(pairs), mode="overwrite")
        so_far = [str(path) for path in pairs.parent.glob("[0-9]*") if path.name <= pairs.name]
        mpc.cluster(
            batch.sparkSession.read.parquet(*so_far),
            probability="probability",
            entities=True,
            previous=earlier,
            initial=earlier,
            changes=changes if earlier else None,
            output=entities,
            overwrite=True,
        ).release()


def resolve_new_files(spark: SparkSession, incoming: Path, folder: Path) -> None:
    """Run the query until it has taken all files that are there."""
    pairs = spark.readStream.schema("src string, dst string, probability double").parquet(str(incoming))
    query = pairs.writeStream.foreachBatch(Resolver(folder)).option("checkpointLocation", str(folder / "checkpoints"))
    query.trigger(availableNow=True).start().awaitTermination()


if __name__ == "__main__":
    resolve_new_files(SparkSession.builder.getOrCreate(), Path(sys.argv[1]), Path(sys.argv[2]))
