"""These two algorithms propose a clustering in O(|D|) steps, where D is the set of violated pairs.

They are that quick because they never list a cluster's *core*, its members that are in no violated pair.
"""

from collections import Counter
from heapq import heappop, heappush
from random import Random

from mpc.online.robust.violations import Proposal, Steps, Violations, is_present

CORE = -1  # takes the place of a node where a whole core is the pivot


def contracted_pivot(state: Violations, rng: Random) -> Steps[Proposal]:
    """Run Pivot in a fresh random order, as Algorithm 2 of "Static to Dynamic Correlation Clustering" does.

    The nodes of a core have the same neighbours, so the core is one node, and the group that takes it keeps the
    cluster's name. Exponential clocks let it come first as often as the first of its nodes would.
    """
    waiting = yield from state.active_by_cluster()
    cores: set[int] = set()
    clocks: list[tuple[float, int, int]] = []  # (time, cluster, node or CORE)
    for name, active in waiting.items():
        if core := len(state.members(name)) - len(active):
            cores.add(name)
            heappush(clocks, (rng.expovariate(core), name, CORE))
        for u in active:
            heappush(clocks, (rng.expovariate(1), name, u))
            yield
    proposal: Proposal = {}
    while clocks:
        _, name, pivot = heappop(clocks)
        yield
        if pivot in proposal or (pivot == CORE and name not in cores):
            continue
        group = name if name in cores else ~pivot
        cores.discard(name)
        partners, non_neighbors = state.partners.get(pivot, ()), []
        for u in waiting[name]:
            if u in partners:
                non_neighbors.append(u)
            else:
                proposal.setdefault(u, group)
            yield
        waiting[name] = non_neighbors
        for u in partners:
            if state.cluster[u] != name:
                proposal.setdefault(u, group)
            yield
    return proposal


def single_moves(state: Violations, rng: Random) -> Steps[Proposal]:
    """Move each node of a violated pair, one after another, to the cluster where it disagrees least.

    ``rng`` is not used.
    """
    cluster = state.cluster
    proposal: Proposal = {}
    grown: Counter[int] = Counter()
    arrived: Counter[tuple[int, int]] = Counter()  # by (cluster, group); negative for the cluster's own group
    for u, partners in state.partners.items():
        home = cluster[u]
        edges = {home: len(state.members(home)) - 1}
        for v in partners:
            group = proposal.get(v, cluster[v])
            edges[group] = edges.get(group, 0) + (-1 if cluster[v] == home else 1)
            yield
        best, best_worth = ~u, -0.5  # a new cluster is worth 0, and loses a tie
        for group, count in edges.items():
            size = (len(state.members(group)) if is_present(group) else 0) + grown.get(group, 0) - (group == home)
            worth = 2 * (count + arrived.get((home, group), 0)) - size
            if worth > best_worth:
                best, best_worth = group, worth
            yield
        if best != home:
            proposal[u] = best
            for group, change in ((home, -1), (best, 1)):
                grown[group] += change
                arrived[home, group] += change
    return proposal
