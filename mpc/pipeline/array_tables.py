"""Turning the local engine's arrays into the rows that a user gets back. ``exports.py`` does so for machines."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.compiled import Ints
from mpc.core.ids import is_text
from mpc.core.indexing import inverse
from mpc.core.keyed import as_bits, columns
from mpc.core.ranks import order_by, ranks, spelled_integers
from mpc.core.tables import KEY
from mpc.identity.entities import Entity, count_changes, entities_of
from mpc.io import entity_outputs
from mpc.io.outputs import IdTypes
from mpc.io.problem import Problem, record_twice
from mpc.io.records import bare
from mpc.load.arrays import LoadedArrays, sources_of
from mpc.load.numbering import distinct_ids, ids_of
from mpc.objective.instance import Instance
from mpc.objective.rules import Rules
from mpc.objective.rules_on_machines import RuleTables
from mpc.objective.weighing import Masses, WeighedEdges
from mpc.objective.worth import MASS_UNIT, Objective
from mpc.simulator.immediate import ImmediateMachine
from mpc.simulator.rounds import Tally
from mpc.tables.edges import Edges, EndsRequest


class ArrayEntities(NamedTuple):
    """Each node's entity and, if there was a previous run, the table of changes with the count of each kind."""

    column: pa.Array | pa.ChunkedArray
    changes: pa.Table | None = None
    counts: Mapping[str, int] | None = None


def id_types(problem: Problem, ids: pa.Array, with_previous: bool = False) -> IdTypes:
    """Give the types in which these records go back to the user."""
    integers = bool(spelled_integers(bare(ids))[1].all()) if problem.edges.qualified else not is_text(ids.type)
    return IdTypes(problem.id_type(integers, with_previous), problem.source_type, problem.edges.qualified)


def array_entities(loaded: LoadedArrays, cluster: Ints, seed: int) -> ArrayEntities:
    """Give the entities of a clustering in which each node has the node that names its cluster."""
    problem, nodes, source = loaded.problem, len(loaded.ids), loaded.problem.previous
    ids, record = _in_order_of_keys([loaded.ids, *([ids_of(source)] if source else [])], seed)
    names, label = _in_order_of_keys([ids_of(source, 1) if source else from_numpy(cluster[:0])], seed)
    if source and len(twice := np.flatnonzero(np.bincount(record[nodes:]) > 1)):
        raise record_twice(source, ids[int(twice[0])].as_py())

    def numbers() -> Ints:
        return spelled_integers(names)[0] if is_text(names.type) else to_numpy(names, np.int64)

    def labels(places: Ints) -> pa.Array:
        return names.take(from_numpy(places))

    previous = columns(record[nodes:], label) if source else None
    rows, changes = entities_of(columns(record[:nodes], record[:nodes][cluster]), previous, numbers)
    kind = entity_outputs.entity_type(problem, not is_text(names.type))
    column = entity_outputs.entity_column(rows[:, Entity.INHERITED], rows[:, Entity.FRESH], labels, kind)
    if changes is None:
        return ArrayEntities(column)
    changed, types = ids.take(from_numpy(changes[:, KEY])), id_types(problem, ids, with_previous=True)
    records = types.columns(changed, sources_of(problem, changed) if types.source else None)
    table = entity_outputs.change_table(changes, records, labels, types, kind)
    return ArrayEntities(column, table, count_changes(changes))


def as_tables(
    machine: ImmediateMachine, instance: Instance, objective: Objective, rules: Rules
) -> tuple[WeighedEdges, RuleTables]:
    """Put a weighed graph and its rules on one machine. Each must-linked node stands in as its own leader."""
    graph, masses = instance.graph, None
    table = machine.table(
        columns(graph.later, graph.earlier, *([] if graph.weight is None else [as_bits(graph.weight)]))
    )
    counted = Tally(machine, Counter(edges=graph.edges))
    edges = Edges(machine, table, graph.weight is not None, counted, True, EndsRequest(machine, table))
    if instance.mass is not None:
        rows = machine.table(columns(np.arange(graph.nodes), np.rint(instance.mass / MASS_UNIT).astype(np.int64)))
        masses = Masses(rows, rows)
    linked = np.unique(rules.together)
    given = (machine.table(rows) if len(rows) else None for rows in (rules.together, rules.apart, rules.sources))
    leaders = machine.table(columns(linked, linked)) if len(linked) else None
    together, apart, sources = given
    return WeighedEdges(edges, objective, masses), RuleTables(together, apart, sources, leaders)


def _in_order_of_keys(values: list[pa.Array], seed: int) -> tuple[pa.Array, Ints]:
    """Number some columns of ids in the order that their keys have on machines, so that ties fall alike."""
    distinct, index = distinct_ids(values)
    order = order_by(ranks(distinct, seed), distinct)
    return distinct.take(from_numpy(order)), inverse(order)[index]
