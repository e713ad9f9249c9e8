"""Loading a call's inputs onto machines: canonical edges, side tables at their nodes' homes, and checked rules."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mpc.buckets.memberships import Memberships
from mpc.core.compiled import Rows
from mpc.core.keyed import columns, concat, has
from mpc.core.pairs import distinct_pairs
from mpc.core.ranks import Id
from mpc.core.tables import KEY
from mpc.io.problem import APART, TOGETHER, Problem, RowCounts, missing_node
from mpc.io.records import ambiguous_id
from mpc.load import given_ranks, side_tables
from mpc.load.buckets import loops_of_members, pairs_from_buckets, warn_of_buckets
from mpc.load.doubts import warn_of_input, warn_of_side_tables
from mpc.load.keys import Clash, Keys, Names
from mpc.load.planning import fits_one_machine, limit_by_alpha, may_fit_one_machine, plan_machines
from mpc.load.reading import LABELS, PAIR_RULES, ReadInputs, read_inputs
from mpc.load.truth import truth_from_rows
from mpc.objective.rules_on_machines import RuleTables, check_rules, with_leaders
from mpc.options import Options
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import send_home
from mpc.tables.clusters import node_and_cluster
from mpc.tables.edges import Edges, TurnedEdges, canonical_edges, first_keys, node_keys, turn


class PreviousTables(NamedTuple):
    """The entities of the previous run. Its records may have left the graph, so they always go by their hashed keys."""

    entities: Table  # rows (record, entity) at home
    sources: Table | None  # rows (record, source) at home, for those records and for the nodes
    integer_ids: bool
    integer_entities: bool


@dataclass(frozen=True)
class LoadedTables:
    """A call's inputs on machines. Nodes are their keys, which sort in rank order."""

    problem: Problem  # with qualified ids, if one id occurs under two sources
    edges: Edges
    names: Names  # the way back from hashed keys to ids
    row_counts: RowCounts
    integer_ids: bool  # whether every node's id spells an integer
    integer_labels: bool  # the same for the labels of ``clusters``
    rules: RuleTables
    clusters: Table | None = None  # labels, from the table to score or to start from
    truth: Table | None = None  # labels
    sources: Table | None = None  # like labels, with each node's source for its cluster
    previous: PreviousTables | None = None
    hashed: Table | None = None  # with --ranks a key is a position, and this has rows (position, hashed key)
    turned: TurnedEdges | None = None  # sent ahead for a search that is sure to need several machines
    fits_one_machine: bool = False  # whether one machine is to run the whole search
    notes: list[str] = field(default_factory=list)  # for the report
    memberships: Memberships | None = None  # of buckets, if ``edges`` has only each node's first neighbours

    def ids_of(self, nodes: list[int]) -> list[Id]:
        """Give the ids of a few nodes, for a message."""
        if self.hashed:
            hashed = self.edges.machines.tally(partial(_rows_of, keys=nodes), self.hashed.kept).read()
            nodes = [hashed[node] for node in nodes]
        return self.names.ids_of(nodes)


def load_tables(machines: Machines, problem: Problem, options: Options) -> LoadedTables:
    """Read each input once, check it, and lay it out on enough machines.

    Only two ids with the same 64-bit hash make it read again, with keys on which those two differ.
    """
    kinds = [kind for s in problem.inputs if s for kind in s.types[: 1 if s is problem.ranks else 2]]
    keys = Keys(options.seed, textual=problem.has_sources or not all(map(_always_int64, kinds)))
    while True:
        try:
            return _lay_out(machines, read_inputs(machines, problem, options, keys), options, keys)
        except Clash as clash:
            machines.restart()
            keys = keys.settled(read_inputs(machines, problem, options, keys, tuple(clash.keys)).summary.clashing_ids)
            machines.restart()


def _lay_out(machines: Machines, read: ReadInputs, options: Options, keys: Keys) -> LoadedTables:
    problem, summary = read.problem, read.summary
    warn_of_buckets(summary.buckets, problem.edges.origin)
    kept = plan_machines(machines, read, options)
    may_fit = options.searches and may_fit_one_machine(machines, problem, summary)
    loaded = _deal(machines, read, options, keys, kept, sends_ahead=not may_fit and options.command != "tune")
    warn_of_input(problem, options, summary.signs)
    labels = {name: read.sides[name].summary.labels for name in LABELS if name in read.sides}
    warn_of_side_tables(problem, options, labels, summary.sources)
    rules, notes = loaded.rules, loaded.notes
    if options.one_per_source and loaded.sources:
        sources, unknown = side_tables.under_rule(machines, loaded.sources, options.one_per_source, keys)
        rules, notes = replace(rules, sources=sources), notes + unknown
    rules = with_leaders(machines, rules)
    check_rules(machines, rules, loaded.ids_of, options.decisions is not None)
    fits = may_fit and fits_one_machine(loaded.edges, rules, problem, summary, options)
    return replace(loaded, rules=rules, notes=notes, fits_one_machine=fits)


def _deal(
    machines: Machines, read: ReadInputs, options: Options, keys: Keys, kept: int | None, sends_ahead: bool
) -> LoadedTables:
    """Deal the inputs out. All tables set off before any is waited for, so that they share their rounds.

    ``kept`` is the result of ``plan_machines``.
    """
    problem, summary, every = read.problem, read.summary, [each.tables for each in read.every]
    graph = [each.tables.rows for each in read.graph]
    # Given ranks change the keys, signed rows are dealt in order, and trials multiply an uneven deal.
    at_home = not (problem.ranks or options.signed or options.trials > 1) and machines.deal_home(graph)
    spellings = [[each.spelled, each.plain] for each in every]
    names = Names(machines, options.seed, spellings, max(summary.spelling_rows, default=0))
    if read.ambiguous is not None:
        raise ambiguous_id(problem, names.id_of(read.ambiguous))
    members = graph[0] if problem.has_buckets else None
    graph = [loops_of_members(machines, members), *graph[1:]] if members else graph
    rows = machines.map(concat, *graph, *_with_rows(machines, [each.lone for each in every]))
    sides = {name: each.tables.rows for name, each in read.sides.items()}
    pairs = {name: machines.map(distinct_pairs, sides.pop(name)) for name in PAIR_RULES if name in sides}
    truth_rows = sides.pop("truth") if problem.truth_form != "labels" else None
    dealt_home = {"sources", *(name for name in LABELS if name in sides and machines.deal_home([sides[name]]))}
    if problem.ranks:
        sides["ranks"] = given_ranks.with_positions(machines, sides["ranks"])
    if sources := _with_rows(machines, [each.sources for each in every], keep_one=problem.has_sources):
        sides["sources"] = machines.map(concat, *sources)
    listing = node_keys(machines, rows.kept) if options.alpha or options.rules else None
    arriving = {name: side_tables.collect_by_node(machines, name, sides[name], name in dealt_home) for name in sides}

    nodes = listing and listing.finish()
    if nodes and options.alpha:
        limit_by_alpha(machines, options, machines.count(nodes))
        machines.meter.check()
    canonical = partial(_edges, machines, problem, options, at_home, kept)
    edges, memberships = (None, None) if problem.ranks else canonical(rows, members)
    takes_these_edges = options.refine and not (options.rules or options.objective.reweighs)
    turned = turn(edges) if edges and edges.at_home and sends_ahead and takes_these_edges else None
    sides = side_tables.one_row_each(machines, {name: wait() for name, wait in arriving.items()}, problem, names)

    if truth_rows and edges:
        sides["truth"] = truth_from_rows(problem, truth_rows, edges, sides.get("clusters"), names)

    previous = _previous(machines, read, sides.pop("previous"), sides.get("sources")) if problem.previous else None

    notes: list[str] = []
    if nodes:
        nodes = machines.map(first_keys, nodes, *([sides["clusters"].kept] if options.is_given_clusters else []))
        if options.one_per_source:
            sides["sources"] = side_tables.sources_of_nodes(machines, sides["sources"], nodes, problem, names)
        for name in pairs:
            pairs[name], unknown = side_tables.pairs_of_nodes(machines, name, pairs[name], nodes, names)
            notes += unknown
        machines.drop(nodes)
    hashed = None
    if ranks := problem.ranks:
        positions = sides.pop("ranks")
        by_position = partial(given_ranks.by_position, machines, positions=positions)
        rows = by_position(rows, key_columns=2, missing=lambda key: missing_node(ranks, names.id_of(key)))
        members = members and by_position(members, key_columns=1)
        pairs = {name: by_position(table, key_columns=2) for name, table in pairs.items()}
        sides = {name: send_home(machines, "order", by_position(table, key_columns=1)) for name, table in sides.items()}
        hashed = given_ranks.keys_by_position(machines, positions)
    if edges is None:
        edges, memberships = canonical(rows, members)
    return LoadedTables(
        problem,
        edges,
        names,
        summary.rows,
        integer_ids=not summary.text_nodes,
        integer_labels="clusters" in read.sides and not read.sides["clusters"].summary.text_labels,
        rules=RuleTables(
            _united(machines, pairs, TOGETHER), _united(machines, pairs, APART), max_size=options.max_size
        ),
        clusters=sides.get("clusters"),
        truth=sides.get("truth"),
        sources=sides.get("sources"),
        previous=previous,
        hashed=hashed,
        turned=turned,
        notes=notes,
        memberships=memberships,
    )


def _edges(
    machines: Machines,
    problem: Problem,
    options: Options,
    at_home: bool,
    kept: int | None,
    rows: Table,
    members: Table | None,
) -> tuple[Edges, Memberships | None]:
    """Make canonical edges of the dealt rows, and of the pairs in the buckets if there are any ``members``."""
    if members is None:
        by_pair = not (problem.weighted or problem.ranks)
        return canonical_edges(machines, rows, problem.weighted, at_home, by_pair, options.signed), None
    pairs, memberships = pairs_from_buckets(machines, members, at_home, kept)
    if memberships and options.no_cost:
        machines.drop(memberships.table, memberships.largest)
    rows = machines.map(concat, pairs, rows)
    return canonical_edges(machines, rows, weighted=False, at_home=at_home and memberships is not None), memberships


def _previous(machines: Machines, read: ReadInputs, entities: Table, sources: Table | None) -> PreviousTables:
    seen, shown = read.sides["previous"].summary, read.problem.shows_sources
    own_sources = machines.map(node_and_cluster, sources.kept) if sources and shown else None
    entities = machines.map(node_and_cluster, entities)
    return PreviousTables(entities, own_sources, not seen.text_labelled, not seen.text_labels)


def _united(machines: Machines, pairs: dict[str, Table], names: tuple[str, ...]) -> Table | None:
    """Join those of the named tables of pairs that were given. A pair in two of them counts twice when it is broken."""
    tables = [pairs[name] for name in names if name in pairs]
    return machines.map(concat, *tables) if len(tables) > 1 else next(iter(tables), None)


def _with_rows(machines: Machines, tables: list[Table], keep_one: bool = False) -> list[Table]:
    """Keep the tables that have rows, and give the others up."""
    filled = [table for table in tables if table.rows] or tables[:keep_one]
    machines.drop(*(table for table in tables if table not in filled))
    return filled


def _always_int64(kind: pa.DataType | None) -> bool:
    return kind is not None and (pa.types.is_floating(kind) or (pa.types.is_integer(kind) and kind != pa.uint64()))


def _rows_of(rows: Rows, keys: list[int]) -> dict[int, int]:
    return dict(rows[has(columns(np.array(keys)), rows[:, KEY])].tolist())
