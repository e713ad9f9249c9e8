"""Feed labelled records as ten nights, and measure how well the entities last.

    python benchmarks/nights.py ../shared/data/entities

Each night after the first adds 10% to the records and deletes 2% of them, so that the last night has nearly all.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from scipy.sparse import coo_array, eye_array, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import mpc

NIGHTS, NEW, DELETED = 10, 0.1, 0.02


class Outcome(NamedTuple):
    """What was seen over all nights of one set."""

    kept_share: float  # on the worst night: the records that kept their entity ÷ the most that any assignment keeps
    renamed: int  # the clusters with unchanged members that got another entity
    returned: int  # the retired entities that came back
    replays: bool  # whether each night's changes turn the last table into the next
    f1: float  # on the last night
    fresh_f1: float  # the same without --initial


def nights_of(records: pd.DataFrame, seed: int) -> Iterator[pd.DataFrame]:
    """Give each night's records."""
    random = np.random.default_rng(seed)
    waiting = records.sample(frac=1, random_state=random)
    size = int(len(records) / (1 + NEW * sum((1 + NEW - DELETED) ** night for night in range(NIGHTS - 1))))
    present, waiting = waiting[:size], waiting[size:]
    for _ in range(NIGHTS):
        yield present
        size = int(NEW * len(present))
        present, waiting = (
            pd.concat([present.sample(frac=1 - DELETED, random_state=random), waiting[:size]]),
            waiting[size:],
        )


def most_kept(before: dict[Any, int], now: dict[Any, int]) -> int:
    """Give the most records that any assignment of the earlier entities to tonight's clusters lets keep theirs."""
    both = [record for record in now if record in before]
    ends = [np.unique([table[record] for record in both], return_inverse=True)[1] for table in (now, before)]
    shared = coo_array((np.ones(len(both)), ends)).tocsr()
    weights = hstack([shared, 1e-9 * eye_array(shared.shape[0])]).tocsr()  # so that every cluster finds a partner
    return int(weights[min_weight_full_bipartite_matching(weights, maximize=True)].sum().round())


def members(table: dict[Any, int]) -> dict[frozenset[Any], int]:
    """Give the entity of each set of members."""
    return {frozenset(records): entity for entity, records in pd.Series(list(table)).groupby(list(table.values()))}


def measure(folder: Path, seed: int = 0, **place: Any) -> Outcome:
    """Run the ten nights of one set."""
    records, all_pairs = (pd.read_parquet(folder / f"{name}.parquet") for name in ("records", "pairs"))
    is_clean = records["source"].nunique() > 1
    shares, renamed, returned, replays, before, retired, table = [], 0, 0, True, {}, set(), None
    with tempfile.TemporaryDirectory() as scratch:
        for night, present in enumerate(nights_of(records, seed)):
            pairs = all_pairs[all_pairs["src"].isin(present["id"]) & all_pairs["dst"].isin(present["id"])]
            mode = {"vertices": present[["id", "source"]], "probability": "probability", "one_per_source": is_clean}
            changes = Path(scratch, f"{night}.parquet") if night else None
            table = mpc.cluster(
                pairs, entities=True, previous=table, initial=table, changes=changes, **mode, **place
            ).clusters
            now = dict(zip(table["id"], table["entity"], strict=True))
            if changes:
                shares.append(sum(before.get(record) == now[record] for record in now) / most_kept(before, now))
                earlier = members(before)
                renamed += sum(earlier.get(group, entity) != entity for group, entity in members(now).items())
                replayed = before | {row["id"]: row["entity"] for row in pq.read_table(changes).to_pylist()}
                replays &= {record: entity for record, entity in replayed.items() if entity is not None} == now
            returned += len(retired & set(now.values()))
            retired, before = retired | (set(before.values()) - set(now.values())), now
    truth, fresh = present[["id", "entity"]], mpc.cluster(pairs, **mode, **place).clusters
    f1 = [mpc.score(pairs[["src", "dst"]], each, truth=truth, truth_as="labels").truth["f1"] for each in (table, fresh)]
    return Outcome(min(shares), renamed, returned, replays, *f1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for each in sorted(parser.parse_args().folder.iterdir()):
        print(each.name, measure(each), flush=True)
