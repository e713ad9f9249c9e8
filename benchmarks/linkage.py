"""Pairwise F1 on labelled records: ``python -m benchmarks.linkage DATA_FOLDER [rivals] [held_out]``."""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import pandas as pd

import mpc
from benchmarks.tables import heading, row, run_tables

THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)  # that Splink's methods are tried at
EVEN_ODDS, RESOLUTIONS = (0.3, 0.45, 0.6), (1, 2, 4)  # that a held-out set's constants are chosen among


class Labelled(NamedTuple):
    """Pairs (src, dst, probability) and records (id, source, cluster). Several sources are clean ones."""

    pairs: pd.DataFrame
    records: pd.DataFrame

    @property
    def is_clean(self) -> bool:
        """Whether no source holds an entity twice."""
        return self.records["source"].nunique() > 1


def labelled_sets(folder: Path) -> dict[str, Labelled]:
    """The sets of entities/, and linkage/."""
    sets = {}
    for each in [*sorted((folder / "entities").iterdir()), folder / "linkage"]:
        pairs = pd.read_parquet(each / "pairs.parquet").set_axis(["src", "dst", "probability"], axis=1)
        records = pd.read_parquet(each / ("truth.parquet" if each.name == "linkage" else "records.parquet"))
        sets[each.name] = Labelled(
            pairs, pd.DataFrame({"source": "all", **records}).rename(columns={"entity": "cluster"})
        )
    return sets


def f1(labelled: Labelled, **options: Any) -> float:
    """Of our clusters, with no flag but --one-per-source for clean sources."""
    vertices = labelled.records[["id", "source"]]
    found = mpc.cluster(
        labelled.pairs, vertices, probability="probability", one_per_source=labelled.is_clean, **options
    )
    return f1_of(labelled, found.clusters)


def f1_of(labelled: Labelled, clusters: pd.DataFrame) -> float:
    """Of any table (id, cluster)."""
    scores = mpc.score([], clusters[["id", "cluster"]], truth=labelled.records[["id", "cluster"]]).truth
    assert scores is not None
    return scores["f1"]


def splink_f1(labelled: Labelled) -> dict[str, list[float]]:
    """For Splink's connected components and, with clean sources, its single best links: the F1 at each threshold."""
    from splink import DuckDBAPI, Linker, SettingsCreator

    source, database = labelled.records.set_index("id")["source"].astype(str), DuckDBAPI()
    records = pd.DataFrame({"unique_id": source.index, "source_dataset": source.to_numpy()})
    pairs = labelled.pairs.set_axis(["unique_id_l", "unique_id_r", "match_probability"], axis=1)
    pairs = pairs.assign(**{f"source_dataset_{end}": pairs[f"unique_id_{end}"].map(source) for end in "lr"})
    linker = Linker(database.register(records), SettingsCreator(link_type="link_and_dedupe"), log_level=None)
    methods, scored, scores = linker.clustering, database.register(pairs), {"components": [], "best links": []}
    for threshold in THRESHOLDS:
        found = {"components": methods.cluster_pairwise_predictions_at_threshold(scored, threshold)}
        if labelled.is_clean:
            found["best links"] = methods.cluster_using_single_best_links(scored, sorted(set(source)), threshold)
        for name, table in found.items():
            clusters = table.as_pandas_dataframe().rename(columns={"unique_id": "id", "cluster_id": "cluster"})
            scores[name].append(f1_of(labelled, clusters))
    return scores


def rivals(folder: Path) -> None:
    """Beside Splink's two ways to cluster, at 0.5 and at the threshold that the truth shows to be best."""
    heading("set", "components: 0.5, best", "best links: 0.5, best", "`--probability`")
    for name, labelled in labelled_sets(folder).items():
        theirs = [f"{f[THRESHOLDS.index(0.5)]:.3f}, {max(f):.3f}" if f else "" for f in splink_f1(labelled).values()]
        row(name, *theirs, f"{f1(labelled):.3f}")


def held_out(folder: Path) -> None:
    """Each set's F1 with the even odds and the resolution that are best on all other sets."""
    sets, scores = labelled_sets(folder), {}
    for even, resolution in product(EVEN_ODDS, RESOLUTIONS):
        with patch("mpc.objective.worth.EVEN_ODDS", even):
            scores[even, resolution] = {name: f1(each, resolution=resolution) for name, each in sets.items()}
    table = pd.DataFrame(scores)
    heading("held out", "chosen on the others", "its F1", "least and most of all nine")
    for name, own in table.iterrows():
        chosen = table.drop(name).mean().idxmax()
        row(name, "{:g}, {:g}".format(*chosen), f"{own[chosen]:.3f}", f"{own.min():.3f}, {own.max():.3f}")


if __name__ == "__main__":
    run_tables(__doc__, [rivals, held_out])
