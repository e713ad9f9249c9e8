"""Remove near-duplicates from text with Spark alone: spark-submit examples/near_duplicates.py TEXTS KEPT

TEXTS is Parquet with the columns id and text. KEPT gets the rows to keep.
"""

import sys

from pyspark.sql import DataFrame, SparkSession

import mpc

WORDS, BANDS, ROWS = 5, 16, 8  # two texts likely share a bucket if about 70% of their runs of 5 words are the same


def buckets_of(texts: DataFrame) -> DataFrame:
    """Give each text a list of MinHash buckets, one for each band. A text without words gets none."""
    words = "filter(split(lower(text), '(?U)\\\\W+'), word -> word != '')"
    runs = f"transform(sequence(1, greatest(1, size(words) - {WORDS - 1})), at -> xxhash64(slice(words, at, {WORDS})))"
    least = "array_min(transform(runs, run -> xxhash64(run, band, row)))"
    bands = f"transform(sequence(1, {BANDS}), band -> xxhash64(transform(sequence(1, {ROWS}), row -> {least})))"
    with_words = texts.selectExpr("id", f"{words} AS words")
    with_runs = with_words.selectExpr("id", f"if(size(words) > 0, {runs}, null) AS runs")
    return with_runs.selectExpr("id", f"if(runs IS NULL, null, {bands}) AS buckets")


def main(source: str, target: str) -> None:
    """Keep each text that is no member of another text's cluster."""
    texts = SparkSession.builder.getOrCreate().read.parquet(source)
    with mpc.cluster(buckets_of(texts), buckets="id,buckets", no_cost=True) as result:
        kept = result.clusters.where("status != 'member'")
        texts.join(kept, "id", how="left_semi").write.parquet(target)
        print(f"Kept {result.report.clusters:,} of {result.report.nodes:,} texts.")


if __name__ == "__main__":
    main(*sys.argv[1:])
