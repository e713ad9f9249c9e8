"""Buckets by a plain join: their pairs, and some to test with."""

import numpy as np
import pandas as pd


def pairs_of(rows):
    """All pairs within the buckets of a frame (id, bucket), with repeats, and a self-loop for each node."""
    both = rows.merge(rows, on="bucket").rename(columns={"id_x": "src", "id_y": "dst"})
    return both.loc[both["src"] <= both["dst"], ["src", "dst"]]


def random_buckets(seed, nodes, largest, bands=3):
    """Overlapping small buckets, with some rows repeated, and one bucket of ``largest`` members."""
    random, node = np.random.default_rng(seed), np.tile(np.arange(nodes), bands)
    near = (node + random.integers(0, 6, len(node))) // random.integers(2, 7)
    rows = pd.DataFrame({"id": node, "bucket": near * bands + np.repeat(np.arange(bands), nodes)})
    large = pd.DataFrame({"id": random.choice(nodes, largest, replace=False), "bucket": -1})
    return pd.concat([rows, large, rows[::7]]).sample(frac=1, random_state=seed)


def clusters_of(result):
    """The sorted rows (id, cluster, status) of a result on any engine."""
    table = result.clusters if isinstance(result.clusters, pd.DataFrame) else result.clusters.toPandas()
    return sorted(map(tuple, table[["id", "cluster", "status"]].values.tolist()))
