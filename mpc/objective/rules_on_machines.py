"""The rules on machines: groups of must-links, contradictions, and what a clustering breaks."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, concat, has, least_by_key, value_or
from mpc.core.ranks import Id
from mpc.core.tables import KEY, VALUE, Edge, Label
from mpc.objective.contradictions import Contradiction, chain, contradiction_error, shown
from mpc.objective.sizes import cut_on_machines, group_too_large, oversized
from mpc.simulator.grid import digests
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, Request, fetch, send_to_first
from mpc.tables.clusters import alone, node_and_cluster
from mpc.tables.edges import end_keys, looked_up, node_keys

CHAIN_SHARE = 8  # a group's must-links are searched for a chain if they are no more than this fraction of S


@dataclass(frozen=True)
class RuleTables:
    """The rules as tables on machines. A rule that was not given is None.

    ``together`` has the must-links and ``apart`` the cannot-links, as pairs on any machine. ``sources`` has a row
    (node, source) at the home of each node under --one-per-source.
    """

    together: Table | None = None
    apart: Table | None = None
    sources: Table | None = None
    leaders: Table | None = None  # rows (node, the first node of its group of must-links), at home
    max_size: int | None = None

    @property
    def pairs(self) -> list[Table]:
        """The tables of must-links and of cannot-links that were given."""
        return [table for table in (self.together, self.apart) if table]


def with_leaders(machines: Machines, rules: RuleTables) -> RuleTables:
    """Find the groups that the must-links join, and give the rules with each group's leader."""
    return replace(rules, leaders=leaders_of(machines, rules.together)) if rules.together else rules


def check_rules(
    machines: Machines, rules: RuleTables, ids_of: Callable[[list[int]], list[Id]], has_decisions: bool
) -> None:
    """Refuse rules that contradict each other. ``ids_of`` turns a few nodes into their ids, for the message."""
    pairs = []
    if rules.apart:
        pairs.append((False, machines.map(_joined, rules.apart.kept, *at_pairs(machines, rules.apart, rules.leaders))))
    if rules.sources and rules.leaders:
        pairs.append((True, _second_of_source(machines, rules.sources, rules.leaders)))
    for by_source, tally in [(by_source, machines.tally(_a_pair, table)) for by_source, table in pairs]:
        if tally.read():
            u, v = map(int, min(tally.read()).split())
            found = Contradiction(u, v, by_source)
            nodes, is_whole = _chain(machines, rules, found)
            raise contradiction_error(found, ids_of(nodes), is_whole, has_decisions)
    if rules.max_size and rules.leaders:
        large = machines.tally(_a_pair, oversized(machines, rules.leaders, rules.max_size)).read()
        for leader, size in (map(int, pair.split()) for pair in sorted(large)[:1]):
            raise group_too_large(ids_of([leader])[0], size, rules.max_size)


def broken(machines: Machines, rules: RuleTables, labels: Table) -> Counter[str]:
    """Count the pairs that break a rule, the second records of a source in a cluster, and too large clusters."""
    tables = _offenders(machines, rules, labels)
    if rules.max_size:
        tables["max_size"] = oversized(machines, labels, rules.max_size)
    if rules.together:
        tables["must_link"] = machines.map(_split, rules.together.kept, *at_pairs(machines, rules.together, labels))
    tallies = {rule: machines.tally(_count, table) for rule, table in tables.items()}
    return Counter({rule: tally.read()["rows"] for rule, tally in tallies.items()})


def within_rules(machines: Machines, rules: RuleTables, labels: Table, salt: int) -> Table:
    """Mend rows (node, cluster, …): the later of two nodes that may not share a cluster leaves it, to stand alone.

    Under a limit on the size, the last column has each node's own size, and too large clusters are cut into pieces.
    """
    if offenders := _offenders(machines, rules, labels):
        later = machines.map(_later_ends, *offenders.values())
        leaving = Aggregate(machines, "keep the rules", later, end_keys, 1).finish()
        labels = machines.map(partial(_left, salt=salt), labels, leaving)
    return cut_on_machines(machines, labels, rules.max_size, salt) if rules.max_size else labels


def at_pairs(machines: Machines, pairs: Table, labels: Table | None) -> list[Table]:
    """Bring each machine the rows (node, cluster) of its pairs' ends. The list is empty if there are no labels."""
    if labels is None:
        return []
    keys, clusters = machines.map(end_keys, pairs.kept), machines.map(node_and_cluster, labels.kept)
    return [fetch(machines, "clusters to the rules", keys, clusters, 2)]


def leaders_of(machines: Machines, pairs: Table) -> Table:
    """Find the connected components of some pairs, which stay, as rows (node, the component's first node) at home.

    In each step a node's leader takes the least leader next to it, and then chains of leaders are halved.
    """
    request = Request(machines, "leaders of must-links", [machines.map(end_keys, pairs.kept)], 2)
    leaders = machines.map(_own_leaders, node_keys(machines, pairs.kept).finish())
    for step in count(1):
        offers = machines.map(_offers, pairs.kept, *request.answer(leaders.kept, standing=True))
        unjoined = machines.tally(_count, offers.kept)
        arriving = Aggregate(machines, f"join must-links {step}", offers, least_by_key, 2)
        done = not unjoined.read()["rows"]
        leaders = machines.map(_lowered, leaders, arriving.finish())
        if done:
            break
        above = fetch(machines, f"halve must-links {step}", machines.map(_values, leaders.kept), leaders.kept, 2)
        leaders = machines.map(_halved, leaders, above)
    request.cancel()
    return leaders


def _chain(machines: Machines, rules: RuleTables, found: Contradiction) -> tuple[list[int], bool]:
    """Give the nodes to show of the must-links behind a contradiction, and whether they are the whole chain."""
    if found.u == found.v or not (rules.together and rules.leaders):
        return [found.u], True
    (leader,) = machines.tally(partial(_leader_of, node=found.u), rules.leaders.kept).read()
    known = at_pairs(machines, rules.together, rules.leaders)
    links = machines.map(partial(_in_group, leader=leader), rules.together.kept, *known)
    if CHAIN_SHARE * machines.count(links) > machines.words:
        return [found.u, found.v], False
    steps = machines.tally(partial(_steps, found=found), send_to_first(machines, "find the chain", links)).read()
    whole = steps.pop("whole")
    return [steps[at] for at in range(len(steps))], bool(whole)


def _offenders(machines: Machines, rules: RuleTables, labels: Table) -> dict[str, Table]:
    """Give, for each rule that keeps nodes apart, the pairs (later, earlier) that the labels join against it."""
    tables = {}
    if rules.apart:
        tables["cannot_link"] = machines.map(_joined, rules.apart.kept, *at_pairs(machines, rules.apart, labels))
    if rules.sources:
        tables["one_per_source"] = _second_of_source(machines, rules.sources, labels)
    return tables


def _second_of_source(machines: Machines, sources: Table, labels: Table) -> Table:
    """Pair each node with the first node of its source in its cluster, unless it is that node."""
    held = machines.map(_held, sources.kept, labels.kept)
    request = Request(machines, "first of each source", [machines.map(_keys, held.kept)], 2)
    first = Aggregate(machines, "first of each source", held.kept, least_by_key, 2).finish()
    return machines.map(_behind_first, held, *request.answer(first))


def _held(sources: Rows, labels: Rows) -> Rows:
    """Give rows (a hash of cluster and source, node) for the nodes that have labels."""
    node, source = sources[has(labels, sources[:, KEY])].T
    return columns(digests(columns(looked_up(labels, node), source)), node)


def _behind_first(held: Rows, first: Rows) -> Rows:
    rows = columns(held[:, VALUE], looked_up(first, held[:, KEY]))
    return rows[np.not_equal(*rows.T)]


def _clusters(pairs: Rows, *known: Rows) -> Rows:
    return value_or(known[0], pairs, pairs) if known else pairs


def _joined(pairs: Rows, *known: Rows) -> Rows:
    return pairs[np.equal(*_clusters(pairs, *known).T)]


def _split(pairs: Rows, *known: Rows) -> Rows:
    return pairs[np.not_equal(*_clusters(pairs, *known).T)]


def _later_ends(*pairs: Rows) -> Rows:
    return columns(concat(*pairs)[:, Edge.LATER])


def _left(labels: Rows, leaving: Rows, salt: int) -> Rows:
    labels, leaves = labels.copy(), has(leaving, labels[:, Label.NODE])
    labels[leaves, Label.CLUSTER] = alone(labels[leaves, Label.NODE], salt)
    return labels


def _own_leaders(nodes: Rows) -> Rows:
    return columns(nodes[:, KEY], nodes[:, KEY])


def _offers(pairs: Rows, leaders: Rows) -> Rows:
    """Give rows (leader, a lesser one) for the pairs that are not yet joined."""
    ends = looked_up(leaders, _split(pairs, leaders))
    return columns(ends.max(axis=1), ends.min(axis=1))


def _lowered(leaders: Rows, offers: Rows) -> Rows:
    node, leader = leaders.T
    return columns(node, np.minimum(leader, value_or(offers, node, leader)))


def _halved(leaders: Rows, above: Rows) -> Rows:
    return columns(leaders[:, KEY], looked_up(above, leaders[:, VALUE]))


def _keys(rows: Rows) -> Rows:
    return rows[:, [KEY]]


def _values(rows: Rows) -> Rows:
    return rows[:, [VALUE]]


def _count(rows: Rows) -> dict[str, int]:
    return {"rows": len(rows)}


def _a_pair(pairs: Rows) -> dict[str, int]:
    return {f"{u} {v}": 1 for u, v in pairs[:1].tolist()}


def _leader_of(leaders: Rows, node: int) -> dict[int, int]:
    return dict.fromkeys(leaders[leaders[:, KEY] == node, VALUE].tolist(), 1)


def _in_group(pairs: Rows, leaders: Rows, leader: int) -> Rows:
    return pairs[looked_up(leaders, pairs[:, Edge.LATER]) == leader]


def _steps(links: Rows, found: Contradiction) -> dict[int | str, int]:
    if not len(links):
        return {}
    nodes = chain(links, found.u, found.v)
    return {"whole": int(shown(nodes) == nodes), **dict(enumerate(shown(nodes)))}
