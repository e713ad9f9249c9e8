"""Combine two clusterings of one network, by taking the better one in each part of the network."""

from functools import partial

import numpy as np

from mpc.core.compiled import Flags, Floats, Ints, kernel
from mpc.core.components import components
from mpc.core.threads import Span, many_spans, share_out
from mpc.refine.network import Network, singletons

ROUNDING = 1e-12  # a gain below this share of the terms that make it up is no gain


def keep_better(network: Network, old: Ints, new: Ints, threads: int = 1) -> Ints:
    """Return the new clusters in each part where they are strictly better, and the old ones elsewhere.

    A part is a smallest set of nodes that is a union of whole clusters in both clusterings, so the choice in one part
    has no bearing on another. Both clusterings have to keep the rules. Each cluster of the result is labelled with its
    first member.
    """
    old, new = _first_members(old), _first_members(new)
    part = components(len(old), old, new).take(old)
    gain, terms = np.zeros(len(old)), np.zeros(len(old))
    differs = np.zeros(len(old), np.bool_)
    differs[part[old != new]] = True
    weigh = partial(_edge_gains, network, old, new, differs.take(part), gain, terms)
    share_out([weigh] * threads, many_spans(network.start, threads))
    return np.where(_improved(network, old, new, part, gain, terms).take(part), new, old)


def final_clusters(network: Network, start: Ints, found: Ints, threads: int = 1) -> Ints:
    """Return the result of a search that went from ``start`` to ``found``.

    It is no worse than all singletons, and it keeps the clusters of ``start`` wherever they were not beaten.
    """
    return keep_better(network, start, keep_better(network, found, singletons(network.nodes), threads), threads)


@kernel
def _first_members(cluster: Ints) -> Ints:
    """Label each node with the first member of its ``cluster``. The labels are below n, so no hashing is needed."""
    first, named = np.full(len(cluster), -1, np.int32), np.empty(len(cluster), np.int32)
    for u in range(len(cluster)):
        if first[cluster[u]] < 0:
            first[cluster[u]] = u
        named[u] = first[cluster[u]]
    return named


@kernel
def _edge_gains(
    network: Network, old: Ints, new: Ints, differs: Flags, gain: Floats, terms: Floats, span: Span
) -> None:
    """Compare the ``old`` and ``new`` clusters on the edges from each node in ``span`` to earlier nodes.

    For each node u that ``differs`` marks, ``gain[u]`` gets the weight that the new clusters gain on those edges, and
    ``terms[u]`` the sum of the absolute weights involved, by which rounding errors are judged.
    """
    for u in range(span[0], span[1]):
        if differs[u]:
            for e in range(network.start[u], network.start[u + 1]):
                v = network.neighbor[e]
                if v < u and (old[u] == old[v]) != (new[u] == new[v]):
                    weight = network.weight[e] if len(network.weight) else 1.0
                    gain[u] += weight if new[u] == new[v] else -weight
                    terms[u] += abs(weight)


@kernel
def _improved(network: Network, old: Ints, new: Ints, part: Ints, gain: Floats, terms: Floats) -> Flags:
    """Return, at the first node of each part, whether the ``new`` clusters beat the ``old`` ones in that part.

    ``part`` gives each node the first node of its part. ``gain`` and ``terms`` come from ``_edge_gains``. They are
    overwritten with each part's sums, which include the prices of the pairs.
    """
    old_mass, new_mass = np.zeros(len(old)), np.zeros(len(old))
    for u in range(len(old)):
        price = network.resolution * network.mass[u]
        own_gain = gain[u] - price * (new_mass[new[u]] - old_mass[old[u]])
        own_terms = terms[u] + price * abs(new_mass[new[u]] - old_mass[old[u]])
        gain[u] = terms[u] = 0.0
        gain[part[u]] += own_gain
        terms[part[u]] += own_terms
        old_mass[old[u]] += network.mass[u]
        new_mass[new[u]] += network.mass[u]
    return gain > ROUNDING * terms
