"""Reading each of a call's inputs once, into tables of words that have not yet been dealt to machines.

If the ids have sources, every input is encoded in two ways, and one round then decides which of them to keep.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.errors import InputError
from mpc.core.indexing import find
from mpc.core.keyed import concat
from mpc.io.problem import APART, TOGETHER, Problem
from mpc.io.records import can_qualify, with_qualified_ids
from mpc.io.source import Source, unchanged
from mpc.load.encoding import (
    SORT_ORDER,
    SORTABLE,
    Encoder,
    ReadSummary,
    Role,
    Sighting,
    TwoSummaries,
    TwoWayEncoder,
    sortable_ranks,
)
from mpc.load.given_ranks import Ranked
from mpc.load.keys import Keys
from mpc.load.planning import limit_by_alpha
from mpc.options import Options
from mpc.simulator.backend import Sorting
from mpc.simulator.grid import WORDS_PER_INPUT_WORD, digests
from mpc.simulator.machines import Machines, Table

LABELS, PAIR_RULES = ("clusters", "truth", "previous"), TOGETHER + APART
SIDE_ROLES: dict[str, Role] = {**dict.fromkeys(LABELS, "labels"), **dict.fromkeys(PAIR_RULES, "rules")}


class InputTables(NamedTuple):
    """The tables that one input has become."""

    rows: Table  # as its role has them; see ``Encoder``
    lone: Table  # rows (u, u) for the nodes that only self-loops and dropped edges name
    sources: Table  # rows (node, source)
    spelled: Table  # the spelling of each id that cannot be recovered from its key
    plain: Table  # the keys of the other ids


class ReadInput(NamedTuple):
    """One input's tables, and what the readers saw in it."""

    tables: InputTables
    summary: ReadSummary


@dataclass(frozen=True)
class ReadInputs:
    """All inputs of a call. The problem's ids are qualified if one of them occurs under two sources."""

    problem: Problem
    graph: list[ReadInput]  # the edges, and then the tables of vertices
    sides: dict[str, ReadInput]  # by their fields of ``Problem``
    ambiguous: int | None = None  # the key of an id under two sources, if some input does not say which it means

    @property
    def every(self) -> list[ReadInput]:
        """The graph's inputs and the side tables."""
        return [*self.graph, *self.sides.values()]

    @property
    def summary(self) -> ReadSummary:
        """What the readers saw in all the inputs."""
        return sum((each.summary for each in self.every), ReadSummary())


class _Readings(NamedTuple):
    """An input with plain ids and, if it has sources, with qualified ids and its table of ``Sighting``."""

    plain: ReadInput
    qualified: ReadInput | None = None
    sightings: Table | None = None


def read_inputs(
    machines: Machines, problem: Problem, options: Options, keys: Keys, clashing: tuple[int, ...] = ()
) -> ReadInputs:
    """Evaluate each input once. The summary will list the ids that have one of the ``clashing`` keys."""
    machines.begin("read")
    limit_by_alpha(machines, options, nodes=0)
    reader = _InputReader(machines, problem, options, keys, clashing)
    edges = reader.read("buckets" if problem.has_buckets else "edges", problem.edges)
    graph = [
        edges,
        *(reader.read("vertices", s, edges if s is problem.vertices[-1] else None) for s in problem.vertices),
    ]
    sides = {name: reader.read(role, source) for name, role in SIDE_ROLES.items() if (source := getattr(problem, name))}
    shared = _id_under_two_sources(machines, [*graph, *sides.values()], options)
    qualifies = shared is not None and can_qualify(problem)
    choose = partial(_chosen, machines, qualifies=qualifies)
    problem = with_qualified_ids(problem) if qualifies else problem
    chosen = list(map(choose, graph)), {name: choose(readings) for name, readings in sides.items()}
    ranks = {"ranks": reader.read_ranks(problem.ranks)} if problem.ranks else {}  # ties are broken by the chosen ids
    return ReadInputs(problem, chosen[0], ranks | chosen[1], None if qualifies else shared)


@dataclass(frozen=True)
class _InputReader:
    machines: Machines
    problem: Problem
    options: Options
    keys: Keys
    clashing: tuple[int, ...]

    def read(self, role: Role, source: Source, edges: _Readings | None = None) -> _Readings:
        """Read an input other than the ranks. A table of vertices is held against a sample of the ``edges``."""
        machines, options = self.machines, self.options
        ordered = role == "edges" and options.signed  # equal rows add up, so the deal may not merge them
        load = partial(machines.load, source.rows, decode=source.decode, ordered=ordered)
        plain = self._encoder(role, source, edges and edges.plain)
        if not source.source_names:
            tables = load(plain, plain.widths)
            return _Readings(ReadInput(InputTables(*tables), machines.intake.summary(tables[0].id, ReadSummary)))
        other = self._encoder(role, replace(source, qualified=True), edges and edges.qualified)
        encoder = TwoWayEncoder(plain, other if can_qualify(self.problem) else None)
        *tables, sightings = load(encoder, encoder.widths, main_tables=2)
        both = machines.intake.summary(tables[0].id, TwoSummaries)
        first, second = InputTables(*tables[::2]), InputTables(*tables[1::2])
        return _Readings(ReadInput(first, both.plain), ReadInput(second, both.qualified), sightings)

    def read_ranks(self, source: Source) -> ReadInput:
        """Read the table of --ranks, sorted."""
        encoder = self._encoder("ranks", source, None)
        sorting = Sorting(partial(sortable_ranks, replace(source, rows=None)), SORTABLE, SORT_ORDER)
        tables = self.machines.load(source.rows, encoder, encoder.widths, sorting)
        return ReadInput(InputTables(*tables), self.machines.intake.summary(tables[0].id, ReadSummary))

    def _encoder(self, role: Role, source: Source, edges: ReadInput | None) -> Encoder:
        width = {"ranks": len(Ranked), "labels": 2, "rules": 2}.get(role, 2 + self.problem.weighted)
        shipped = replace(source, rows=None, decode=unchanged)
        ends = tuple(sorted(edges.summary.nodes.smallest)) if edges else ()
        sketches_pairs = role == "edges" and self.options.searches
        return Encoder(role, shipped, self.keys, width, self.options.threshold, self.clashing, ends, sketches_pairs)


def _id_under_two_sources(machines: Machines, inputs: list[_Readings], options: Options) -> int | None:
    """Find the key of an id that two sources have, if there is one. This takes a round if any input has sources."""
    sightings = [each.sightings for each in inputs if each.sightings]
    if not sightings:
        return None
    nodes = sum((each.plain.summary for each in inputs), ReadSummary()).nodes
    limit_by_alpha(machines, options, nodes.estimate, is_estimate=True)
    machines.switch(machines.grid_for(WORDS_PER_INPUT_WORD * sum(map(machines.loaded_words, sightings))))
    return min(machines.tally(_a_shared_key, *sightings).read(), default=None)


def _a_shared_key(*sightings: Rows) -> dict[int, int]:
    rows = concat(*sightings)
    ids = digests(rows[:, : Sighting.SOURCE])
    first = rows[find(ids, ids)]
    shared = (rows[:, : Sighting.SOURCE] == first[:, : Sighting.SOURCE]).all(axis=1) & (rows != first).any(axis=1)
    return dict.fromkeys(np.sort(rows[shared, Sighting.KEY])[:1].tolist(), 1)


def _chosen(machines: Machines, readings: _Readings, qualifies: bool) -> ReadInput:
    """Keep one of an input's two readings, and give the other up."""
    if readings.qualified is None:
        return readings.plain
    kept, other = (readings.qualified, readings.plain) if qualifies else (readings.plain, readings.qualified)
    if kept.summary.errors:
        raise InputError(min(kept.summary.errors))
    machines.drop(*other.tables)
    return kept
