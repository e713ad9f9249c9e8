"""Measure pairwise F1 on labelled records, beside Splink's own clustering.

Usage: python -m benchmarks.linkage DATA_FOLDER [rivals] [splink_models] [held_out]
"""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import pandas as pd

import mpc
from benchmarks.tables import heading, row, run_tables

# Splink's methods are tried at these thresholds. Scores that are not calibrated may need a much lower one.
THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
UNCALIBRATED_THRESHOLDS = (0.001, 0.01, *THRESHOLDS)
# The constants for a held-out set are chosen among these.
EVEN_ODDS, RESOLUTIONS = (0.3, 0.45, 0.6), (1, 2, 4)


class Labelled(NamedTuple):
    """A data set: scored pairs (src, dst, probability), and records (id, source, cluster) with their true cluster."""

    pairs: pd.DataFrame
    records: pd.DataFrame

    @property
    def is_clean(self) -> bool:
        """Tell whether no source holds an entity twice, which is so in every set that has several sources."""
        return self.records["source"].nunique() > 1


def read_set(folder: Path, records_file: str = "records.parquet") -> Labelled:
    """Read the pairs and the records of one data set."""
    pairs = pd.read_parquet(folder / "pairs.parquet").set_axis(["src", "dst", "probability"], axis=1)
    records = pd.DataFrame({"source": "all", **pd.read_parquet(folder / records_file)})
    return Labelled(pairs, records.rename(columns={"entity": "cluster"}))


def read_sets(folder: Path) -> dict[str, Labelled]:
    """Read the data set in each subfolder."""
    return {each.name: read_set(each) for each in sorted(folder.iterdir())}


def tuning_sets(folder: Path) -> dict[str, Labelled]:
    """Read the sets on which the constants of ``--probability`` were chosen: those of entities/, and linkage/."""
    return {**read_sets(folder / "entities"), "linkage": read_set(folder / "linkage", "truth.parquet")}


def f1(labelled: Labelled, **options: Any) -> float:
    """Return the F1 of ``--probability``, with ``--one-per-source`` if the sources are clean."""
    vertices = labelled.records[["id", "source"]]
    found = mpc.cluster(
        labelled.pairs, vertices, probability="probability", one_per_source=labelled.is_clean, **options
    )
    return f1_of(labelled, found.clusters)


def f1_of(labelled: Labelled, clusters: pd.DataFrame) -> float:
    """Return the F1 of a table (id, cluster)."""
    scores = mpc.score([], clusters[["id", "cluster"]], truth=labelled.records[["id", "cluster"]]).truth
    assert scores is not None
    return scores["f1"]


def splink_f1(labelled: Labelled, thresholds: tuple[float, ...]) -> dict[str, list[float]]:
    """Return the F1 at each threshold of Splink's connected components and, for clean sources, its best links."""
    from splink import DuckDBAPI, Linker, SettingsCreator

    source, database = labelled.records.set_index("id")["source"].astype(str), DuckDBAPI()
    records = pd.DataFrame({"unique_id": source.index, "source_dataset": source.to_numpy()})
    pairs = labelled.pairs.set_axis(["unique_id_l", "unique_id_r", "match_probability"], axis=1)
    pairs = pairs.assign(**{f"source_dataset_{end}": pairs[f"unique_id_{end}"].map(source) for end in "lr"})
    linker = Linker(database.register(records), SettingsCreator(link_type="link_and_dedupe"), log_level=None)
    methods, scored, scores = linker.clustering, database.register(pairs), {"components": [], "best links": []}
    for threshold in thresholds:
        found = {"components": methods.cluster_pairwise_predictions_at_threshold(scored, threshold)}
        if labelled.is_clean:
            found["best links"] = methods.cluster_using_single_best_links(scored, sorted(set(source)), threshold)
        for name, table in found.items():
            clusters = table.as_pandas_dataframe().rename(columns={"unique_id": "id", "cluster_id": "cluster"})
            scores[name].append(f1_of(labelled, clusters))
    return scores


def beside_splink(sets: dict[str, Labelled], thresholds: tuple[float, ...]) -> None:
    """Print our F1 beside that of Splink's two methods, at 0.5 and at the threshold that the truth shows to be best."""
    heading("set", "components: 0.5, best", "best links: 0.5, best", "`--probability`")
    for name, labelled in sets.items():
        methods = splink_f1(labelled, thresholds).values()
        theirs = [f"{scores[thresholds.index(0.5)]:.3f}, {max(scores):.3f}" if scores else "" for scores in methods]
        row(name, *theirs, f"{f1(labelled):.3f}")


def rivals(folder: Path) -> None:
    """Compare with Splink on the sets that chose our constants."""
    beside_splink(tuning_sets(folder), THRESHOLDS)


def splink_models(folder: Path) -> None:
    """Compare with Splink on pairs that its own models scored, after training without labels."""
    beside_splink(read_sets(folder / "splink"), UNCALIBRATED_THRESHOLDS)


def held_out(folder: Path) -> None:
    """Print each set's F1 with the even odds and the resolution that are best on all other sets."""
    sets, scores = tuning_sets(folder), {}
    for even, resolution in product(EVEN_ODDS, RESOLUTIONS):
        with patch("mpc.objective.worth.EVEN_ODDS", even):
            scores[even, resolution] = {name: f1(each, resolution=resolution) for name, each in sets.items()}
    table = pd.DataFrame(scores)
    heading("held out", "chosen on the others", "its F1", "least and most of all nine")
    for name, own in table.iterrows():
        chosen = table.drop(name).mean().idxmax()
        row(name, "{:g}, {:g}".format(*chosen), f"{own[chosen]:.3f}", f"{own.min():.3f}, {own.max():.3f}")


if __name__ == "__main__":
    run_tables(__doc__, [rivals, splink_models, held_out])
