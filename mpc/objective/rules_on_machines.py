"""The rules on machines: groups of must-links, contradictions, and what a clustering breaks."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, concat, has, least_by_key, value_or
from mpc.core.tables import KEY, VALUE, Edge, Label
from mpc.objective.contradictions import Contradiction, chain, shown
from mpc.simulator.grid import digests
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, Request, fetch, send_to_first
from mpc.tables.clusters import alone, node_and_cluster
from mpc.tables.edges import end_keys, looked_up, node_keys

CHAIN_SHARE = 8  # a group's must-links are searched for a chain if they are no more than this fraction of S


@dataclass
class Rules:
    """``together`` and ``apart`` are pairs anywhere. ``sources`` has rows (node, source) at home, under that rule."""

    together: Table | None = None
    apart: Table | None = None
    sources: Table | None = None
    leaders: Table | None = None  # rows (node, the first node of its group of must-links), at home


def join_must_links(machines: Machines, rules: Rules) -> tuple[Contradiction, list[int], bool] | None:
    """Fill in the leaders. If rules contradict each other, give that, the chain as shown, and whether that is whole."""
    if rules.together:
        rules.leaders = _leaders(machines, rules.together)
    pairs = []
    if rules.apart:
        pairs.append((False, machines.map(_joined, rules.apart.kept, *at_pairs(machines, rules.apart, rules.leaders))))
    if rules.sources and rules.leaders:
        pairs.append((True, _second_of_source(machines, rules.sources, rules.leaders)))
    for by_source, tally in [(by_source, machines.tally(_a_pair, table)) for by_source, table in pairs]:
        if tally.read():
            u, v = map(int, min(tally.read()).split())
            found = Contradiction(u, v, by_source)
            return found, *_chain(machines, rules, found)
    return None


def broken(machines: Machines, rules: Rules, labels: Table) -> Counter[str]:
    """How many pairs break each rule, and how many records are not the first of their source in their cluster."""
    tables = _offenders(machines, rules, labels)
    if rules.together:
        tables["must_link"] = machines.map(_split, rules.together.kept, *at_pairs(machines, rules.together, labels))
    tallies = {rule: machines.tally(_count, table) for rule, table in tables.items()}
    return Counter({rule: tally.read()["rows"] for rule, tally in tallies.items()})


def within_rules(machines: Machines, rules: Rules, labels: Table, salt: int) -> Table:
    """The same rows (node, cluster, …), where the later of two nodes that may not share a cluster stands alone."""
    offenders = _offenders(machines, rules, labels)
    if not offenders:
        return labels
    later = machines.map(_later_ends, *offenders.values())
    leaving = Aggregate(machines, "keep the rules", later, end_keys, 1).finish()
    return machines.map(partial(_left, salt=salt), labels, leaving)


def at_pairs(machines: Machines, pairs: Table, labels: Table | None) -> list[Table]:
    """Beside some pairs, the rows (node, cluster) that their ends have among the labels, if there are any."""
    if labels is None:
        return []
    keys, clusters = machines.map(end_keys, pairs.kept), machines.map(node_and_cluster, labels.kept)
    return [fetch(machines, "clusters to the rules", keys, clusters, 2)]


def _leaders(machines: Machines, pairs: Table) -> Table:
    """Connected components. In each step a node's leader takes the least leader next to it, and chains halve."""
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


def _chain(machines: Machines, rules: Rules, found: Contradiction) -> tuple[list[int], bool]:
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


def _offenders(machines: Machines, rules: Rules, labels: Table) -> dict[str, Table]:
    """For each rule that keeps nodes apart, the pairs (later, earlier) that the labels join against it."""
    tables = {}
    if rules.apart:
        tables["cannot_link"] = machines.map(_joined, rules.apart.kept, *at_pairs(machines, rules.apart, labels))
    if rules.sources:
        tables["one_per_source"] = _second_of_source(machines, rules.sources, labels)
    return tables


def _second_of_source(machines: Machines, sources: Table, labels: Table) -> Table:
    held = machines.map(_held, sources.kept, labels.kept)
    request = Request(machines, "first of each source", [machines.map(_keys, held.kept)], 2)
    first = Aggregate(machines, "first of each source", held.kept, least_by_key, 2).finish()
    return machines.map(_behind_first, held, *request.answer(first))


def _held(sources: Rows, labels: Rows) -> Rows:
    """Rows (a hash of cluster and source, node) for the nodes that have labels."""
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
    """Rows (leader, a lesser one) for the pairs that are not yet joined."""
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
