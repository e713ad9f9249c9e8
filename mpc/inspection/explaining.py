"""Working out an ``Explanation`` from an excerpt. Every change moves some members of one cluster to another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.components import Parents, components, join, root
from mpc.core.graph import build_graph
from mpc.core.indexing import find
from mpc.inspection.excerpt import Excerpt, rows_between
from mpc.inspection.explanation import Explanation
from mpc.objective.contradictions import chain
from mpc.objective.instance import Instance
from mpc.objective.worth import Objective

NOBODY = np.empty(0, np.int64)


def explanation_of(excerpt: Excerpt, nodes: Sequence[int], objective: Objective, seed: int) -> Explanation:
    """Explain the place of one node, or why two are together or apart."""
    case, (u, v) = _Case(excerpt, objective), (nodes[0], nodes[-1])
    own, other = case.mates(u), case.mates(v)
    together = None if len(nodes) == 1 else excerpt.cluster[u] == excerpt.cluster[v]
    if together is False:
        edges = excerpt.edges_between(own, other)
        missing, changes = len(own) * len(other) - len(edges), list(case.joinings(u, v))
    else:
        edges = excerpt.edges_at(nodes)
        missing = len(nodes) * (len(own) - 1) - (len(nodes) - 1) - len(excerpt.edges_between(nodes, own))
        changes = [change for node in nodes for change in case.moves(node)]
        changes += case.split(u, v, seed) if together else []
    changes.sort(key=lambda change: change["cost"])
    rules = [*case.rules_about(nodes), *(rule for change in changes for rule in change["breaks"])]
    return Explanation(
        [{"id": excerpt.shown(node), "cluster": case.label(node), "size": len(case.mates(node))} for node in nodes],
        together,
        [case.pair(edge, nodes) for edge in edges[np.argsort(-np.abs(excerpt.worth[edges]), kind="stable")]],
        missing,
        [excerpt.shown(node) for node in case.strongest_chain(u, v)] if together else [],
        list(dict.fromkeys(rules)),
        changes,
        next((change["cost"] for change in changes if not change["breaks"]), None),
    )


@dataclass(frozen=True)
class _Case:
    excerpt: Excerpt
    objective: Objective

    def mates(self, node: int) -> Ints:
        return self.excerpt.members[self.excerpt.cluster[node]]

    def label(self, node: int) -> Any:
        return self.excerpt.typed(self.excerpt.cluster[node] or "")

    def pair(self, edge: int, asked: Sequence[int]) -> dict[str, Any]:
        """Describe an edge, with the end on the side of the first record first."""
        excerpt = self.excerpt
        side = excerpt.cluster[asked[0]]
        u, v = sorted(
            excerpt.ends[edge], key=lambda end: (excerpt.cluster[end] != side, end != asked[0], end not in asked)
        )
        number = None if excerpt.numbers is None else float(excerpt.numbers[edge])
        worth, joined = self.objective.factor * float(excerpt.worth[edge]), excerpt.cluster[u] == excerpt.cluster[v]
        return {"src": excerpt.shown(u), "dst": excerpt.shown(v), "number": number, "worth": worth, "joined": joined}

    def moves(self, node: int) -> Iterator[dict[str, Any]]:
        """Yield the moves of one node: out of its cluster, and into each cluster that it has a pair with."""
        excerpt, name = self.excerpt, self.excerpt.shown(node)
        if len(self.mates(node)) > 1:
            yield self._change(f"{name} stands alone", np.array([node]), None)
        near = excerpt.ends[excerpt.edges_at([node])].reshape(-1).tolist()
        for cluster, other in {excerpt.cluster[other]: other for other in near}.items():
            if cluster not in (None, excerpt.cluster[node]):
                yield self._change(f"{name} moves to the cluster {cluster}", np.array([node]), other)

    def joinings(self, u: int, v: int) -> Iterator[dict[str, Any]]:
        """Yield the merger of two nodes' clusters, and each node's move to the other's."""
        yield self._change("the two clusters merge", self.mates(u), v)
        for node, other in ((u, v), (v, u)):
            if len(self.mates(node)) > 1:
                words = f"{self.excerpt.shown(node)} moves to the cluster {self.excerpt.cluster[other]}"
                yield self._change(words, np.array([node]), other)

    def split(self, u: int, v: int, seed: int) -> list[dict[str, Any]]:
        """Search for a cheap way to cut the cluster of two nodes in two between them, other than by moving one."""
        excerpt, members, instance = self.excerpt, self.mates(u), self.excerpt.instance
        inside, together = excerpt.edges_between(members, members), excerpt.rules.together
        linked = find(members, together[excerpt.flags(members)[together].all(axis=1)])
        apart, group = find(members, np.array([[u, v]])), components(len(members), *linked.T)
        if len(members) < 4 or np.equal(*group[apart[0]]):
            return []
        from mpc.refine.search import solve

        weight = None if instance.graph.weight is None else instance.graph.weight[inside]
        later, earlier = find(members, excerpt.ends[inside]).T
        graph = build_graph(len(members), later, earlier, weight)
        own = Instance(graph, instance.resolution, None if instance.mass is None else instance.mass[members])
        found = solve(own.with_rules(linked, apart, np.empty((0, 2), np.int64)), 0 * members, "fast", seed)
        parts = [members[found == found[end]] for end in apart[0]]
        cuts = [
            self._change(f"{excerpt.shown(node)} leaves with {len(part) - 1:,} other(s)", part, None)
            for node, part in zip((u, v), parts, strict=True)
            if 1 < len(part) < len(members) - 1
        ]
        return sorted(cuts, key=lambda cut: cut["cost"])[:1]

    def strongest_chain(self, u: int, v: int) -> list[int]:
        """Join a cluster's pairs for a match, strongest first, until two nodes are linked, and give their path."""
        excerpt, parents = self.excerpt, Parents()
        edges = excerpt.edges_between(self.mates(u), self.mates(u))
        edges = edges[excerpt.worth[edges] > 0]
        for edge in edges[np.argsort(-excerpt.worth[edges], kind="stable")]:
            join(parents, *excerpt.ends[edge].tolist())
            if root(parents, u) == root(parents, v):
                return chain(excerpt.ends[edges[excerpt.worth[edges] >= excerpt.worth[edge]]], u, v)
        return []

    def rules_about(self, nodes: Sequence[int]) -> Iterator[str]:
        """Yield the must-links and cannot-links that name one of some nodes."""
        rules, own = self.excerpt.rules, self.excerpt.flags(nodes)
        yield from self._named(rules.together[own[rules.together].any(axis=1)], "must share a cluster")
        yield from self._named(rules.apart[own[rules.apart].any(axis=1)], "may not share a cluster")

    def _change(self, words: str, moved: Ints, target: int | None) -> dict[str, Any]:
        """Describe the move of some members to the cluster of the node ``target``, or to a new cluster."""
        left, met = np.setdiff1d(self.mates(moved[0]), moved), NOBODY if target is None else self.mates(target)
        cost = self.objective.factor * (self._worth(moved, left) - self._worth(moved, met))
        names, to = [self.excerpt.shown(node) for node in moved], None if target is None else self.label(target)
        return {"change": words, "moved": names, "to": to, "cost": cost, "breaks": [*self._broken(moved, left, met)]}

    def _worth(self, one: Ints, other: Ints) -> float:
        """Add up the worths of all pairs between two sets of nodes that do not overlap."""
        instance, edges = self.excerpt.instance, self.excerpt.edges_between(one, other)
        masses = [len(nodes) if instance.mass is None else instance.mass[nodes].sum() for nodes in (one, other)]
        weight = len(edges) if instance.graph.weight is None else instance.graph.weight[edges].sum()
        return float(weight - instance.resolution * masses[0] * masses[1])

    def _broken(self, moved: Ints, left: Ints, met: Ints) -> Iterator[str]:
        excerpt, rules = self.excerpt, self.excerpt.rules
        movers, stayers, hosts = map(excerpt.flags, (moved, left, met))
        yield from self._named(rules.together[rows_between(rules.together, movers, stayers)], "must share a cluster")
        yield from self._named(rules.apart[rows_between(rules.apart, movers, hosts)], "may not share a cluster")
        arriving, held = (rules.sources[marks[rules.sources[:, 0]]] for marks in (movers, hosts))
        clash = find(held[:, 1], arriving[:, 1])
        pairs = np.column_stack([arriving[clash >= 0, 0], held[clash[clash >= 0], 0]])
        yield from self._named(pairs, "have one source, so they may not share a cluster")
        if rules.max_size and len(met) and len(moved) + len(met) > rules.max_size:
            yield f"No cluster may have more than {rules.max_size:,} records."

    def _named(self, pairs: Rows, words: str) -> Iterator[str]:
        for names in sorted(sorted(self.excerpt.names[node] for node in pair) for pair in pairs.tolist()):
            yield f"{names[0]} and {names[1]} {words}."
