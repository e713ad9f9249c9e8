"""Connected components by union-find. A parent never comes after its child, so a set's root is its first member."""

from typing import Any

import numpy as np

from mpc.core.compiled import Ints, kernel


class Parents(dict[int, int]):
    """A table of parents for ``join`` and ``root``, in which any integer starts as a set of its own."""

    def __missing__(self, member: int) -> int:
        return member


def join(parent: Any, u: Any, v: Any) -> None:
    """Merge the sets of u and v in the table ``parent``, by Rem's algorithm."""
    while parent[u] != parent[v]:
        if parent[u] < parent[v]:
            u, v = v, u
        above, parent[u] = parent[u], parent[v]
        u = above


def root(parent: Any, u: Any) -> Any:
    """Return the first member of u's set, and shorten the path to it."""
    while parent[u] != u:
        parent[u] = parent[parent[u]]
        u = parent[u]
    return u


def components(nodes: int, u: Ints, v: Ints) -> Ints:
    """Return the first node of each node's connected component, in the graph with the edges (u[i], v[i])."""
    return _components(nodes, *(np.require(end, np.int32, ["C", "W"]) for end in (u, v)))


compiled_join, compiled_root = kernel(join), kernel(root)


@kernel
def _components(nodes: int, u: Ints, v: Ints) -> Ints:
    """Compute ``components`` for contiguous int32 ends ``u`` and ``v``."""
    parent = np.arange(nodes).astype(np.int32)
    for i in range(len(u)):
        compiled_join(parent, u[i], v[i])
    for node in range(nodes):
        parent[node] = parent[parent[node]]
    return parent
