"""Find connected components in MPC, by hooking and pointer jumping: python examples/components.py [spark]"""

import sys

import numpy as np

import mpc


def least(rows):
    """Keep, of the rows (node, label), the one with the least label for each node."""
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def label_of(nodes, known):
    """Look up each node's label in the rows (node, label)."""
    known = least(known)
    return known[np.searchsorted(known[:, 0], nodes), 1]


def proposals(edges, labels, known):
    """Propose new labels as rows (node, label), and count the edges whose ends still have different labels.

    A node is offered its label's label. Across an edge, one end and its label are both offered the other end's label.
    """
    ends = label_of(edges, known)
    across = ends[:, ::-1].ravel()
    nodes = np.concatenate([labels[:, 0], edges.ravel(), ends.ravel()])
    rows = np.column_stack([nodes, np.concatenate([label_of(labels[:, 1], known), across, across])])
    return rows, {"split edges": np.count_nonzero(ends[:, 0] != ends[:, 1])}


def components(machines, edges):
    """Return a table of rows (node, the least node of its component)."""
    rows = machines.map(lambda edges: np.repeat(edges.reshape(-1, 1), 2, axis=1), edges.kept)
    while True:
        labels = mpc.Aggregate(machines, "keep the least label", rows, least, key_words=2).finish()
        wanted = machines.map(lambda e, own: np.union1d(e, own[:, 1]).reshape(-1, 1), edges.kept, labels.kept)
        known = mpc.fetch(machines, "labels", wanted, labels.kept, key_words=2)
        rows, counts = machines.map_and_tally(proposals, edges.kept, labels.kept, known)
        if not counts.read()["split edges"]:
            return labels
        machines.drop(labels)


if __name__ == "__main__":
    graph = np.random.default_rng(0).integers(10_000, size=(8000, 2))
    with mpc.simulate(machine_words=20_000, engine=sys.argv[1] if sys.argv[1:] else "simulator") as machines:
        found = machines.collect(components(machines, machines.table(graph)))
    print(f"{len(np.unique(found[:, 1])):,} components\n{machines.report}")
