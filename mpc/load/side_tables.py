"""Side tables on machines: those that give each node one value, and the rules, which have to name nodes."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_bytes
from mpc.core.clustering import label
from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns, distinct_rows, has, run_starts
from mpc.core.tables import KEY, NODE_AND_CLUSTER, VALUE, Label
from mpc.io.problem import Problem, missing_source, record_twice, repeated_node
from mpc.load.doubts import note_unknown_ids, note_unknown_sources
from mpc.load.given_ranks import Ranked
from mpc.load.keys import Keys, Names
from mpc.options import ANY
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, fetch
from mpc.tables.edges import end_keys, first_missing


def collect_by_node(machines: Machines, name: str, rows: Table, at_home: bool) -> Callable[[], Table]:
    """Send a side table's rows to their nodes' homes, unless they are dealt there, and return what waits for them.

    Up to two rows arrive for a node, which is enough to see whether the table contradicts itself. The previous
    entities may not even repeat themselves.
    """
    keep = _first_two if name == "previous" else _at_most_two
    if at_home:
        return partial(machines.map, keep, rows)
    return Aggregate(machines, f"collect the {name}", rows, keep, 8).finish


def one_row_each(machines: Machines, tables: dict[str, Table], problem: Problem, names: Names) -> dict[str, Table]:
    """Refuse a table that gives one node two values, or ids that share a key, and give rows (node, value, status).

    The status says whether the node is its own value, which for clusters means that it names its cluster.
    """
    repeats = {name: machines.tally(_repeated, rows.kept) for name, rows in tables.items() if name != "sources"}
    names.check()
    for name, repeated in repeats.items():
        if repeated.read():
            error = record_twice if name == "previous" else repeated_node
            raise error(getattr(problem, name), names.id_of(min(repeated.read())))
    return {name: machines.map(_with_status, rows) for name, rows in tables.items()}


def sources_of_nodes(machines: Machines, sources: Table, nodes: Table, problem: Problem, names: Names) -> Table:
    """Cut the rows (node, source) down to the graph's nodes, and refuse a node that --vertices gives no source."""
    missing = machines.tally(first_missing, nodes.kept, sources.kept)
    sources = machines.map(_of_nodes, sources, nodes.kept)
    if missing.read() and not problem.edges.source_names:
        raise missing_source(problem, names.id_of(min(missing.read())))
    return sources


def pairs_of_nodes(machines: Machines, rule: str, pairs: Table, nodes: Table, names: Names) -> tuple[Table, list[str]]:
    """Keep the pairs of a rule whose ends are both nodes, and give a note about the others."""
    ends = fetch(machines, "find the rules' nodes", machines.map(end_keys, pairs.kept), nodes.kept, 1)
    example = machines.tally(first_missing, pairs.kept, ends.kept)
    known, unknown = machines.map_and_tally(_between_nodes, pairs, ends)
    if not example.read():
        return known, []
    return known, note_unknown_ids(rule, unknown.read()["pairs"], names.id_of(min(example.read())))


def under_rule(machines: Machines, sources: Table, listed: list[str], keys: Keys) -> tuple[Table, list[str]]:
    """Give the rows (node, source) that --one-per-source covers, and notes about listed sources that nobody has."""
    listed_keys = keys.of(from_bytes([name.encode() for name in listed], pa.large_string()))
    rows, found = machines.map_and_tally(partial(_under_rule, listed=listed_keys, every=ANY in listed), sources.kept)
    return rows, note_unknown_sources(name for at, name in enumerate(listed) if not found.read()[at])


def _at_most_two(rows: Rows) -> Rows:
    """Keep up to two rows for each node that say different things. A ranked row's position does not count as such."""
    by_key = rows.take(np.argsort(rows[:, KEY]), axis=0)
    if (by_key[1:, KEY] != by_key[:-1, KEY]).all():
        return by_key
    rows = distinct_rows(rows)
    said = np.delete(rows, Ranked.POSITION, axis=1) if rows.shape[1] == len(Ranked) else rows
    return _first_two(rows[np.append(True, (said[1:] != said[:-1]).any(axis=1))[: len(rows)]])


def _first_two(rows: Rows) -> Rows:
    rows = rows.take(np.argsort(rows[:, KEY], kind="stable"), axis=0)
    start = run_starts(rows[:, KEY])
    return rows[np.arange(len(rows)) - np.repeat(start[:-1], np.diff(start)) < 2]


def _repeated(rows: Rows) -> dict[int, int]:
    return dict.fromkeys(rows[1:, KEY][rows[1:, KEY] == rows[:-1, KEY]][:1].tolist(), 1)


def _with_status(rows: Rows) -> Rows:
    return np.column_stack([rows[:, NODE_AND_CLUSTER], label(rows[:, Label.NODE], rows[:, Label.CLUSTER]).status])


def _of_nodes(rows: Rows, nodes: Rows) -> Rows:
    return rows[has(nodes, rows[:, KEY])]


def _between_nodes(pairs: Rows, nodes: Rows) -> tuple[Rows, dict[str, int]]:
    known = has(nodes, pairs).all(axis=1)
    return pairs[known], {"pairs": int((~known).sum())}


def _under_rule(sources: Rows, listed: Ints, every: bool) -> tuple[Rows, dict[int, int]]:
    """Give the rows that the rule covers, and tally the places in ``listed`` of the sources that occur."""
    rows = sources[:, NODE_AND_CLUSTER]
    found = dict.fromkeys(np.flatnonzero(has(rows[:, [VALUE]], listed)).tolist(), 1)
    return rows if every else rows[has(columns(listed), rows[:, VALUE])], found
