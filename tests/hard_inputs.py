"""Graphs that strain the steps or the memory of the machines. Each comes in an order that was chosen to be bad."""

import random

from tests.graphs import Case, clique, disjoint_union, in_order, path, star

FAMILIES = ("stars", "ladder", "path", "cliques", "power law", "comb")


def ladder(rungs, copies=0):
    """The nodes P0, N0, P1, N1, … in that order. Copies of the last P keep one machine from finishing early."""
    edges = [(0, 1), (1, 2), (2, 3)]
    for p in range(4, 2 * rungs, 2):
        edges += [(p - 3, p), (p - 1, p), (p - 3, p + 1), (p - 2, p + 1)]
    edges += [(u, 2 * rungs + copy) for copy in range(copies) for u in (2 * rungs - 5, 2 * rungs - 3)]
    return in_order("ladder", 2 * rungs + copies, edges)


def comb(depth, width, leaves):
    """A path whose last ``depth`` nodes each wait for ``width`` more children. The ``leaves`` copy the last's tree."""
    edges, end = path(2 * depth + 1).edges, 2 * depth
    for _ in range(depth):
        teeth, after = range(end + 1, end + 1 + width), end + 1 + width
        edges += [(end, after), *((end, tooth) for tooth in teeth), *((tooth, after) for tooth in teeth)]
        end = after
    return in_order("comb", end + 1 + leaves, edges + [(end, end + 1 + leaf) for leaf in range(leaves)])


def power_law(nodes, links, seed):
    """Each node joins up to ``links`` others, with chances in proportion to their degrees. The hubs come midway."""
    rng, ends, edges = random.Random(seed), [0], []
    for v in range(1, nodes):
        for u in sorted({rng.choice(ends) for _ in range(links)}):
            edges.append((u, v))
            ends += [u, v]
    return Case("power law", edges, {u: (nodes // 2 - u) % nodes for u in range(nodes)})


def hard_case(family, edges, k, rng):
    """A graph of one of the ``FAMILIES``, with about so many edges, that is hard for this k."""
    match family:
        case "stars":
            nodes = max(2, edges // rng.choice((1, 3, 10)))
            return disjoint_union([star(nodes, hub=min(k // 2, nodes // 2))] * (edges // nodes))
        case "ladder":
            return ladder(rng.randint(3, 2 * k.bit_length() + 3), copies=edges // 2)
        case "path":
            return path(edges)
        case "cliques":
            copies = rng.choice((1, 1, 4, 30))
            return disjoint_union([clique(2 + int((2 * edges / copies) ** 0.5))] * copies)
        case "power law":
            links = rng.choice((1, 2, 5, 12))
            return power_law(2 + edges // links, links, rng.random())
        case "comb":
            depth = max(1, min(k // 2, int((edges / 2) ** 0.5)))
            return comb(depth, depth // 2, leaves=edges // 40)
