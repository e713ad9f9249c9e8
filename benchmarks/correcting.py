"""Measure how well --confidence, review and tune work on labelled records.

Usage: python -m benchmarks.correcting DATA_FOLDER [confidence] [review] [tune]
"""

import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mpc
from benchmarks.linkage import Labelled, f1_of, read_set, read_sets
from benchmarks.tables import heading, row, run_tables

BATCHES, BATCH = 4, 25
LABELLED_SHARE, MOST_LABELLED = 0.2, 200

Asker = Callable[[Labelled, pd.DataFrame, dict[str, Any]], pd.DataFrame]  # gives the next pairs (src, dst)


def options_of(labelled: Labelled) -> dict[str, Any]:
    """Give the keywords with which a data set is clustered."""
    vertices = labelled.records[["id", "source"]]
    return {"vertices": vertices, "probability": "probability", "one_per_source": labelled.is_clean}


def read_splink(folder: Path) -> dict[str, Labelled]:
    """Read the sets whose scores are not calibrated."""
    return {f"Splink: {name}": each for name, each in read_sets(folder / "splink").items()}


def auc_of_confidence(labelled: Labelled, seed: int = 0) -> float:
    """Give the chance that a wrongly placed record has a lower confidence than a rightly placed one."""
    found = mpc.cluster(labelled.pairs, confidence=True, seed=seed, **options_of(labelled)).clusters
    both = found.merge(labelled.records[["id", "cluster"]].rename(columns={"cluster": "entity"}), on="id")
    shared, *sizes = (both.groupby(by)["id"].transform("size") for by in (["cluster", "entity"], "cluster", "entity"))
    is_wrong = 2 * shared <= np.maximum(*sizes)
    wrong, ranks = is_wrong.sum(), both["confidence"].rank(ascending=False)
    return float((ranks[is_wrong].sum() - wrong * (wrong + 1) / 2) / wrong / (len(both) - wrong))


def by_review(labelled: Labelled, clusters: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Ask the first questions of review."""
    return pd.DataFrame(mpc.review(labelled.pairs, clusters, top=BATCH, **options).questions)


def by_overruled(labelled: Labelled, clusters: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Ask about the undecided pairs that are overruled most strongly."""
    with tempfile.TemporaryDirectory() as folder:
        mpc.score(labelled.pairs, clusters, overruled=Path(folder, "pairs.parquet"), top=BATCH, **options)
        return pd.read_parquet(Path(folder, "pairs.parquet"))


def at_random(labelled: Labelled, clusters: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Ask about listed pairs at random."""
    return labelled.pairs.sample(BATCH, random_state=0 if options["decisions"] is None else len(options["decisions"]))


def errors_after_answers(labelled: Labelled, ask: Asker, seed: int = 0) -> tuple[float, float]:
    """Give 1 − F1 before and after the truth has answered four batches, each followed by a new clustering."""
    options, entity = {**options_of(labelled), "decisions": None}, labelled.records.set_index("id")["cluster"]
    first = clusters = mpc.cluster(labelled.pairs, seed=seed, **options).clusters
    for _ in range(BATCHES):
        pairs = ask(labelled, clusters, options)[["src", "dst"]]
        is_same = entity[pairs["src"]].to_numpy() == entity[pairs["dst"]].to_numpy()
        options["decisions"] = pd.concat(
            [options["decisions"], pairs.assign(decision=np.where(is_same, "same", "different"))]
        )
        clusters = mpc.cluster(labelled.pairs, seed=seed, **options).clusters
    return 1 - f1_of(labelled, first), 1 - f1_of(labelled, clusters)


def tuned_f1(labelled: Labelled, draws: int = 10) -> tuple[float, float, int]:
    """Give the mean F1 on the unlabelled records without and with tuning, and how often the default was kept."""
    records, options, entities = labelled.records, options_of(labelled), labelled.records["cluster"].unique()
    found, scores, kept = {None: mpc.cluster(labelled.pairs, **options).clusters}, [], 0
    for draw in range(draws):
        count = min(MOST_LABELLED, round(LABELLED_SHARE * len(entities)))
        is_drawn = records["cluster"].isin(np.random.default_rng(draw).choice(entities, count, replace=False))
        tuning = mpc.tune(labelled.pairs, records[is_drawn][["id", "cluster"]], **options).tuning
        value = tuning["keywords"].get("break_even")
        if value not in found:
            found[value] = mpc.cluster(labelled.pairs, break_even=value, **options).clusters
        scores.append([f1_of(labelled._replace(records=records[~is_drawn]), found[each]) for each in (None, value)])
        kept += value is None
    return *np.mean(scores, axis=0), kept


def confidence(folder: Path) -> None:
    """Print the AUC for each set, for three seeds."""
    heading("set", "seed 0", "seed 1", "seed 2")
    figures = read_set(folder / "linkage", "truth.parquet")
    for sets in (read_sets(folder / "entities"), {**read_splink(folder), "historical figures": figures}):
        aucs = {name: [auc_of_confidence(each, seed) for seed in range(3)] for name, each in sets.items()}
        for name, values in {**aucs, "mean": np.mean(list(aucs.values()), axis=0)}.items():
            row(name, *(f"{value:.3f}" for value in values))


def review(folder: Path) -> None:
    """Print F1 after 100 answers to each kind of question."""
    heading("set", "before", "review", "--overruled", "at random")
    for sets in (read_sets(folder / "entities"), read_sets(folder / "splink")):
        errors = {}
        for name, each in sets.items():
            found = [errors_after_answers(each, ask) for ask in (by_review, by_overruled, at_random)]
            errors[name] = [found[0][0], *(after for _, after in found)]
        for name, values in {**errors, "mean": np.mean(list(errors.values()), axis=0)}.items():
            row(name, *(f"{1 - value:.4f}" for value in values))


def tune(folder: Path) -> None:
    """Print F1 on the records that were not labelled, over ten draws."""
    heading("set", "default", "tuned", "draws that kept the default")
    for name, each in {**read_sets(folder / "entities"), **read_splink(folder)}.items():
        default, tuned, kept = tuned_f1(each)
        row(name, f"{default:.4f}", f"{tuned:.4f}", kept)


if __name__ == "__main__":
    logging.getLogger("mpc").setLevel(logging.ERROR)
    run_tables(__doc__, [confidence, review, tune])
