"""This module compares a proposed clustering with the present one in O(|D|) steps, and keeps the better parts.

Clusters and groups that share a node form a *region*. No pair across two regions changes, so each region chooses
for itself, and the result is no worse than either clustering. A region that gains changes fewer than twice as many
pairs as it has in D, so only then are its nodes and pairs listed.
"""

from collections import Counter
from dataclasses import dataclass, field

from mpc.core.components import Parents, join, root
from mpc.online.robust.violations import Proposal, Steps, Violations, is_present


@dataclass
class Change:
    """A replacement of some whole clusters by new ones.

    A *part* is the nodes that one old and one new cluster share.
    """

    dissolved: list[int] = field(default_factory=list)  # the names of the clusters that are replaced
    groups: dict[int, list[int]] = field(default_factory=dict)  # the members of each new cluster, by its name
    renamed: dict[int, int] = field(default_factory=dict)  # the nodes whose cluster has another name now
    parts: list[list[list[int]]] = field(default_factory=list)  # the parts of each old and each new cluster


def better(state: Violations, proposal: Proposal) -> Steps[Change]:
    """Return the change that adopts the proposal in just those regions where it lowers the cost."""
    cluster, regions = state.cluster, Parents()
    moved: Proposal = {}
    for u, group in proposal.items():
        if group != cluster[u]:
            moved[u] = group
            join(regions, cluster[u], group)
        yield
    gain = yield from _gains(state, moved, regions)
    accepted: dict[int, None] = {}
    for u, group in moved.items():
        if gain[root(regions, group)] > 0:
            accepted.update(dict.fromkeys(name for name in (cluster[u], group) if is_present(name)))
        yield
    return (yield from _as_change(state, moved, accepted))


def _gains(state: Violations, moved: Proposal, regions: Parents) -> Steps[Counter[int]]:
    """Compute by how much the moves lower each region's cost.

    A pair that is split or joined gains 1 if it is in D, and otherwise loses 1.
    """
    cluster = state.cluster
    gain: Counter[int] = Counter()
    left: dict[int, int] = {}
    arrived: dict[int, int] = {}
    companions: dict[tuple[int, int], int] = {}
    for u, group in moved.items():
        # A split pair is counted when its first node moves, so a later companion takes one back.
        home = cluster[u]
        together = companions.get((home, group), 0)
        split = len(state.members(home)) - 1 - left.get(home, 0) - together
        joined = arrived.get(group, 0) - together
        left[home], arrived[group] = left.get(home, 0) + 1, arrived.get(group, 0) + 1
        companions[home, group] = together + 1
        mended = 0
        for v in state.partners.get(u, ()):
            if u < v or v not in moved:
                mended += (cluster[v] == home) != (moved.get(v, cluster[v]) == group)
            yield
        gain[root(regions, group)] += 2 * mended - split - joined
        yield
    for group, count in arrived.items():
        if is_present(group):
            gain[root(regions, group)] -= count * (len(state.members(group)) - left.get(group, 0))
        yield
    return gain


def _as_change(state: Violations, moved: Proposal, names: dict[int, None]) -> Steps[Change]:
    """Describe as a ``Change`` what the moves do to the clusters ``names``."""
    change = Change()
    by_group: dict[int, list[list[int]]] = {}
    for name in names:
        parts: dict[int, list[int]] = {}
        change.dissolved.append(name)
        change.parts.append(own := [])
        for u in state.members(name):
            group = moved.get(u, name)
            if group not in parts:
                own.append(parts.setdefault(group, []))
                by_group.setdefault(group, []).append(parts[group])
            parts[group].append(u)
            yield
    for shares in by_group.values():
        change.parts.append(shares)
        yield from _name(state, shares, change)
    return change


def _name(state: Violations, parts: list[list[int]], change: Change) -> Steps[None]:
    """Add a new cluster to the change, under the old name that renames the fewest nodes or else any member's."""
    members, name, kept = [], parts[0][0], 0
    for part in parts:
        for u in part:
            members.append(u)
            if state.cluster[u] == u and len(part) > kept:
                name, kept = u, len(part)
            yield
    change.groups[name] = members
    for u in members:
        if state.cluster[u] != name:
            change.renamed[u] = name
        yield
