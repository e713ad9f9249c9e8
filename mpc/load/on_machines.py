"""From the user's frames to canonical edges and side tables on the machines."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.clustering import label
from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns, concat, distinct_rows, find, has, run_starts
from mpc.core.pairs import distinct_pairs
from mpc.core.ranks import Id
from mpc.core.tables import ENDS, KEY, NODE_AND_CLUSTER, Label
from mpc.io.problem import Problem, missing_node, missing_source, repeated_node
from mpc.io.records import qualified
from mpc.io.source import Source, unchanged
from mpc.load.encoding import SORT_ORDER, SORTABLE, Encoder, Role, sortable_ranks
from mpc.load.keys import NAME_WIDTHS, Clash, Keys, Names
from mpc.load.planning import plan_machines, words_for_alpha
from mpc.load.unknown import warn_unknown_ids
from mpc.options import Options
from mpc.pipeline.run import Run
from mpc.reports.report import Report
from mpc.simulator.backend import Sorting
from mpc.simulator.intake import PLACE_BITS
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, fetch, send_home
from mpc.tables.edges import Edges, canonical_edges, end_keys, first_keys, looked_up, node_keys

PAIR_RULES, LABELS = ("must_link", "cannot_link"), ("clusters", "truth")
SIDES: dict[str, Role] = {
    "ranks": "ranks",
    "clusters": "labels",
    "truth": "labels",
    "must_link": "rules",
    "cannot_link": "rules",
}


class Ranked(IntEnum):
    """A node's POSITION in the order of --ranks, and its given rank as the NEAREST float and a REMAINDER."""

    NODE, POSITION, NEAREST, REMAINDER = range(4)


@dataclass
class Loaded:
    """``clusters`` and ``truth`` are rows (node, label, status) at home, and ``sources`` has the source for the label.

    With given ranks a node's key is its position in their order, and ``hashed`` has rows (position, hashed key).
    """

    problem: Problem  # with qualified ids, if one id occurs under two sources
    edges: Edges
    names: Names
    keys: Keys
    counts: dict[str, int]
    clusters: Table | None = None
    truth: Table | None = None
    sources: Table | None = None
    must_link: Table | None = None
    cannot_link: Table | None = None
    hashed: Table | None = None

    def ids_of(self, nodes: list[int]) -> list[Id]:
        """A few nodes' ids, for a message."""
        if self.hashed:
            hashed = self.edges.machines.tally(partial(_rows_of, keys=nodes), self.hashed.kept).read()
            nodes = [hashed[node] for node in nodes]
        return self.names.ids_of(nodes)


class Input(NamedTuple):
    """The tables of an ``Encoder``."""

    rows: Table
    lone: Table
    sources: Table
    spelled: Table
    plain: Table


class SharedId(Exception):
    """This id occurs under two sources."""


def load(machines: Machines, run: Run) -> Loaded:
    """Read each input once. Only ids with equal hashes, or one id under two sources, make it read again."""
    problem = run.problem
    kinds = [kind for s in problem.inputs if s for kind in s.types[: 1 if s is problem.ranks else 2]]
    keys = Keys(run.options.seed, textual=problem.has_sources or not all(map(_always_int64, kinds)))
    while True:
        loader = _Loader(machines, problem, run.options, run.report, keys)
        try:
            return loader.run()
        except Clash as clash:
            machines.restart()
            replace(loader, clashing=tuple(clash.keys)).read()
            keys = keys.settled(_counted(machines, "clash:"))
        except SharedId as shared:
            problem = qualified(problem, *shared.args)
        machines.restart()


@dataclass
class _Loader:
    machines: Machines
    problem: Problem
    options: Options
    report: Report
    keys: Keys
    clashing: tuple[int, ...] = ()

    def read(self) -> dict[str, list[Input]]:
        problem = self.problem
        read = {"edges": [self._load("edges", problem.edges)]}
        ends = tuple(self.machines.intake.smallest.tolist())
        read["edges"] += [self._load("vertices", s, ends * (s is problem.vertices[-1])) for s in problem.vertices]
        return read | {name: [self._load(role, s)] for name, role in SIDES.items() if (s := getattr(problem, name))}

    def run(self) -> Loaded:
        machines, problem, options = self.machines, self.problem, self.options
        machines.begin("read")
        if options.alpha:  # until there is an estimate of the nodes
            machines.meter.machine_words = words_for_alpha(0, options.k, options.alpha)
        read = self.read()
        every = [each for inputs in read.values() for each in inputs]
        rows_per_id = max(map(int, _counted(machines, "rows per id:")), default=0)
        planned = [table for each in every for table in (each if rows_per_id else (each.rows, each.lone, each.sources))]
        earlier = [each.rows for each in read.get("clusters", ()) if self.report.command == "cluster"]
        edge_tables = [each.rows for each in read.pop("edges")]
        plan_machines(machines, problem, options, self.report.command, planned, edge_tables[0], earlier)
        # Given ranks change the keys, signed rows are dealt in order, and trials multiply an uneven deal.
        dealt_home = not (problem.ranks or options.signed or options.trials > 1) and machines.deal_home(edge_tables)
        names = Names(machines, options.seed, [[each.spelled, each.plain] for each in every], rows_per_id)
        rows = machines.map(concat, *edge_tables, *self._filled([each.lone for each in every]))
        sides = {name: each.rows for name, (each,) in read.items()}
        direct = [name for name in LABELS if name in sides and machines.deal_home([sides[name]])]
        if problem.ranks:
            before = np.cumsum([0, *machines.intake.rows[sides["ranks"].id]])
            sides["ranks"] = machines.map(partial(_counted_through, before=before), sides["ranks"])
        if sources := self._filled([each.sources for each in every], keep_one=problem.has_sources):
            sides["sources"] = machines.map(concat, *sources)
        rules = {name: machines.map(distinct_pairs, sides.pop(name)) for name in PAIR_RULES if name in sides}
        listing = node_keys(machines, rows.kept) if options.alpha or options.rules else None
        arriving = {
            name: Aggregate(machines, f"collect the {name}", table, _at_most_two, 8)
            for name, table in sides.items()
            if name not in direct
        }
        nodes = listing and listing.finish()
        if nodes and options.alpha:
            count = machines.tally(_count, nodes.kept).read()["rows"]
            machines.meter.machine_words = words_for_alpha(count, options.k, options.alpha)
            machines.meter.check()
        canonical = partial(
            canonical_edges, machines, weighted=problem.weighted, at_home=dealt_home, add=options.signed
        )
        edges = None if problem.ranks else canonical(rows, by_pair=not problem.weighted)  # beside the names
        if edges and dealt_home and self._is_refined_in_passes(edge_tables):
            edges.turn()
        collected = {name: machines.map(_at_most_two, sides[name]) for name in direct}
        names.check()
        at_home = {  # last first, since an id under two sources explains a repeat in another table
            name: self._one_each(name, collected.get(name) or arriving[name].finish(), names)
            for name in reversed(sides)
        }
        if nodes:
            rules = self._among_nodes(rules, nodes, at_home, names)
        hashed = None
        if problem.ranks:
            positions = at_home.pop("ranks")
            rows = self._by_position(rows, positions, 2, names)
            rules = {name: self._by_position(pairs, positions, 2) for name, pairs in rules.items()}
            at_home = {r: send_home(machines, "order", self._by_position(t, positions, 1)) for r, t in at_home.items()}
            hashed = send_home(machines, "order", machines.map(_swapped, positions))
        counts = machines.intake.counts
        return Loaded(problem, edges or canonical(rows), names, self.keys, counts, hashed=hashed, **at_home, **rules)

    def _load(self, role: Role, source: Source, ends: tuple[int, ...] = ()) -> Input:
        width = {"ranks": len(Ranked), "labels": 2, "rules": 2}.get(role, 2 + self.problem.weighted)
        shipped = replace(source, rows=None)
        decode = None if role == "ranks" else source.decode
        encoder = Encoder(
            role, replace(shipped, decode=unchanged), self.keys, width, self.options.threshold, self.clashing, ends
        )
        sorting = Sorting(partial(sortable_ranks, shipped), SORTABLE, SORT_ORDER) if role == "ranks" else None
        ordered = role == "edges" and self.options.signed  # equal rows add up, so the deal may not merge them
        return Input(
            *self.machines.load(source.rows, encoder, [width, width, 2, *NAME_WIDTHS], sorting, decode, ordered)
        )

    def _is_refined_in_passes(self, edge_tables: list[Table]) -> bool:
        """Whether the search is likely to take these edges as they are, and to find them too many for one machine."""
        options, words = self.options, sum(table.rows * table.width for table in edge_tables)
        return bool(options.refine) and not (options.rules or options.probability) and words > self.machines.words

    def _filled(self, tables: list[Table], keep_one: bool = False) -> list[Table]:
        """Those that have rows. The others are given up."""
        filled = [table for table in tables if table.rows] or tables[:keep_one]
        self.machines.drop(*(table for table in tables if table not in filled))
        return filled

    def _among_nodes(
        self, rules: dict[str, Table], nodes: Table, at_home: dict[str, Table], names: Names
    ) -> dict[str, Table]:
        """The rules' pairs whose ends are nodes. Under --one-per-source, the sources are cut down to the nodes too."""
        machines, problem = self.machines, self.problem
        scored = [at_home["clusters"].kept] if self.report.command == "score" else []
        nodes = machines.map(first_keys, nodes, *scored)
        if self.options.one_per_source:
            missing = machines.tally(first_missing, nodes.kept, at_home["sources"].kept)
            at_home["sources"] = machines.map(_of_nodes, at_home["sources"], nodes.kept)
            if missing.read() and not problem.edges.source_names:
                raise missing_source(problem, names.id_of(min(missing.read())))
        known = {}
        for name, pairs in rules.items():
            ends = fetch(machines, "find the rules' nodes", machines.map(end_keys, pairs.kept), nodes.kept, 1)
            example = machines.tally(first_missing, pairs.kept, ends.kept)
            known[name], unknown = machines.map_and_tally(_between_nodes, pairs, ends)
            if example.read():
                warn_unknown_ids(self.report, name, unknown.read()["pairs"], names.id_of(min(example.read())))
        machines.drop(nodes)
        return known

    def _one_each(self, name: str, rows: Table, names: Names) -> Table:
        for key in self.machines.tally(_repeated, rows.kept).read():
            node = names.id_of(key)
            raise SharedId(node) if name == "sources" else repeated_node(getattr(self.problem, name), node)
        return self.machines.map(_with_status, rows)

    def _by_position(self, rows: Table, positions: Table, key_columns: int, names: Names | None = None) -> Table:
        """Rows with positions for keys. Given ``names``, a node without one is an error; else its row goes."""
        machines = self.machines
        known = fetch(machines, "positions", machines.map(end_keys, rows.kept), positions.kept, 3)
        missing = machines.tally(first_missing, rows.kept, known.kept) if names else None
        placed = machines.map(partial(_placed, key_columns=key_columns), rows, known)
        if names and missing and self.problem.ranks:
            for key in missing.read():
                raise missing_node(self.problem.ranks, names.id_of(key))
        return placed


def first_missing(edges: Rows, known: Rows) -> dict[int, int]:
    """One end of these edges that ``known`` has no row for, if any."""
    ends = edges[:, ENDS]
    return dict.fromkeys(ends[find(known[:, KEY], ends) < 0][:1].tolist(), 1)


def _always_int64(kind: pa.DataType | None) -> bool:
    return kind is not None and (pa.types.is_floating(kind) or (pa.types.is_integer(kind) and kind != pa.uint64()))


def _counted(machines: Machines, prefix: str) -> list[str]:
    return [name.removeprefix(prefix) for name in machines.intake.counts if name.startswith(prefix)]


def _count(rows: Rows) -> dict[str, int]:
    return {"rows": len(rows)}


def _of_nodes(rows: Rows, nodes: Rows) -> Rows:
    return rows[has(nodes, rows[:, KEY])]


def _between_nodes(pairs: Rows, nodes: Rows) -> tuple[Rows, dict[str, int]]:
    known = has(nodes, pairs).all(axis=1)
    return pairs[known], {"pairs": int((~known).sum())}


def _rows_of(rows: Rows, keys: list[int]) -> dict[int, int]:
    return dict(rows[has(columns(np.array(keys)), rows[:, KEY])].tolist())


def _counted_through(rows: Rows, before: Ints) -> Rows:
    """Ranked rows with their positions in the whole order, for their places in the readers' partitions."""
    rows, place = rows.copy(), rows[:, Ranked.POSITION]
    rows[:, Ranked.POSITION] = before[place >> PLACE_BITS] + place % 2**PLACE_BITS
    return rows


def _at_most_two(rows: Rows) -> Rows:
    """For each node, up to two rows that say different things. A ranked row's position does not count as such."""
    by_key = rows.take(np.argsort(rows[:, KEY]), axis=0)
    if (by_key[1:, KEY] != by_key[:-1, KEY]).all():
        return by_key
    rows = distinct_rows(rows)
    said = np.delete(rows, Ranked.POSITION, axis=1) if rows.shape[1] == len(Ranked) else rows
    rows = rows[np.append(True, (said[1:] != said[:-1]).any(axis=1))[: len(rows)]]
    start = run_starts(rows[:, KEY])
    return rows[np.arange(len(rows)) - np.repeat(start[:-1], np.diff(start)) < 2]


def _repeated(rows: Rows) -> dict[int, int]:
    return dict.fromkeys(rows[1:, KEY][rows[1:, KEY] == rows[:-1, KEY]][:1].tolist(), 1)


def _with_status(rows: Rows) -> Rows:
    return np.column_stack([rows[:, NODE_AND_CLUSTER], label(rows[:, Label.NODE], rows[:, Label.CLUSTER]).status])


def _swapped(rows: Rows) -> Rows:
    return rows[:, [Ranked.POSITION, Ranked.NODE]]


def _placed(rows: Rows, known: Rows, key_columns: int) -> Rows:
    rows = rows[(find(known[:, KEY], rows[:, :key_columns]) >= 0).all(axis=1)]
    rows[:, :key_columns] = np.sort(looked_up(known, rows[:, :key_columns]), axis=1)[:, ::-1]
    return rows
