"""Refine a graph that does not fit one machine, in a few passes. A *pass* has three parts:

1. A few ``sweeps``, in which nodes move at once and no cluster has to fit anywhere.
2. A ``sketch`` of the clusters' strongest links, by which they are packed into blocks.
3. A search of each of the ``blocks`` on a machine of its own.

The *value* of a clustering is the worth of all pairs inside its clusters, so a higher value is a lower cost.
"""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, has
from mpc.core.tables import KEY
from mpc.objective.rules_on_machines import RuleTables, within_rules
from mpc.objective.weighing import WeighedEdges, worths
from mpc.refine.levels import Search, Stage
from mpc.refine.on_machines import sketch
from mpc.refine.on_machines.blocks import Blocks, SearchedBlocks, gather_blocks
from mpc.refine.on_machines.change import links_near_change
from mpc.refine.on_machines.instance import instance_tables, with_followers
from mpc.refine.on_machines.merges import merge_above_block, merge_above_half_block
from mpc.refine.on_machines.sweeps import (
    BestMoves,
    ClusterCounts,
    SweepGraph,
    best_moves,
    first_moves,
    lay_out,
    make_moves,
    moves_from_summaries,
    summary_step,
)
from mpc.refine.on_machines.totals import ClusterTotals, PendingTotals, Total, send_totals
from mpc.refine.on_machines.whole_clusters import StepFor, StepResult
from mpc.simulator.machines import Machines, Table, Tally
from mpc.tables.clusters import node_and_cluster
from mpc.tables.edges import TurnedEdges, proper

log = logging.getLogger("mpc")

HOTTEST, COLDEST = 0.25, 0.1  # the first and the last temperature of a cooling, in units of an edge's usual worth
COLD_SWEEPS = 2  # the sweeps without noise that follow the cooling of a later pass
ROUNDING = 1e-12
CANCELLING = 1000  # a sum with a term this many times its size may be off by more than that


class Improved(NamedTuple):
    """Rows (node, cluster) at home, the counts of the last search, and the disagreements if the search knows them."""

    clusters: Table
    counts: Counter[str]
    disagreements: int | None
    last_counts: Tally | None  # the counts of the caller's last step, if it has labelled these clusters
    graph: SweepGraph | None  # the arcs, for the caller to release; None if rules have changed the edges


class _Searched(NamedTuple):
    """The nodes after a search, its counts, and their value, or NaN if rounding has lost it."""

    nodes: Table
    counts: Counter[str]
    value: float
    step: StepResult | None = None


def prepare_search(
    machines: Machines, weighed: WeighedEdges, rules: RuleTables, start: Table, seed: int, turned: TurnedEdges | None
) -> Callable[[Stage, bool, StepFor], Improved]:
    """Lay a graph out for refinement from the labels at the ``start``, and return the function that runs the passes.

    That function takes the stage, whether the start is an earlier result, and a last step. Its clusters keep the rules
    and, if those at the start do, are no worse than they or than all singletons. The start and ``turned`` are used up.
    """
    edges, objective = weighed.edges, weighed.objective
    instance = instance_tables(machines, weighed, rules, start, turned)
    machines.drop(start)
    worth = machines.tally(partial(_positive_worth, resolution=objective.resolution), *weighed.inputs)

    def objective_at(value: float) -> float:
        joined = instance.joined.read()["value"] if instance.joined else 0
        return objective.factor * (worth.read()["worth"] - joined - value)

    laid = lay_out(machines, replace(instance, nodes=within_rules(machines, instance.rules, instance.nodes, -1)))

    def search(stage: Stage, is_earlier: bool, last_step: StepFor) -> Improved:
        salts = itertools.count(seed % 2**62 * 1000 % 2**62 + 1)
        before = machines.map(node_and_cluster, laid.totals.nodes.kept)
        graph, first, totals = first_moves(laid, HOTTEST, next(salts), keep_totals=is_earlier and stage.follows_change)
        has_rules = rules.leaders or rules.apart or rules.sources or rules.max_size  # they change the clusters later
        passes = _Passes(graph, instance.rules, seed, salts, objective_at, None if has_rules else last_step)
        clusters, counts, value, step = passes.run(stage, before, first, totals)
        if instance.edges is not edges:
            instance.edges.release()
            graph.release()
        machines.begin("name the clusters")
        is_counted = instance.edges is edges and weighed.counts_disagreements
        disagreements = round(edges.count - 2 * value) if is_counted else None
        clusters = with_followers(machines, clusters, rules.leaders)
        return Improved(clusters, counts, disagreements, step, graph if instance.edges is edges else None)

    return search


@dataclass(frozen=True)
class _Passes:
    """What all passes of one refinement share."""

    graph: SweepGraph
    rules: RuleTables
    seed: int
    salts: Iterator[int]  # gives each random step a number of its own
    cost: Callable[[float], float]  # turns a value into the objective
    last_step: StepFor | None

    def run(
        self, stage: Stage, start: Table, first: BestMoves, totals: ClusterTotals | None
    ) -> tuple[Table, Counter[str], float, Tally | None]:
        """Return the best of the ``start``, all singletons and the last pass, with the search's counts and its value.

        The last result has the counts of the last step, if that has labelled these clusters. ``first`` has the best
        moves from the start. If its ``totals`` are given, a small change is searched alone.
        """
        machines, margin = self.graph.machines, ROUNDING
        if totals and (followed := self._follow_change(first, totals, stage.searches[-1])):
            nodes, counts, value, step = followed
            margin = -ROUNDING  # no sweep has run, so a tie comes from clusters that have fallen apart
        else:
            nodes, counts, value, step = self._all_passes(first, stage)
        if step:
            machines.drop(step.table)
        # Moves at once may have broken a rule in a cluster that no block has searched since.
        if self.rules.apart or self.rules.sources or self.rules.max_size or math.isnan(value):
            last = self._moves(send_totals(machines, within_rules(machines, self.rules, nodes, next(self.salts))), 0)
            machines.drop(last.summaries, last.choices)
            nodes, value = last.nodes, last.value()
        if value > max(0, first.value()) + margin * abs(value):
            machines.drop(start)
            return machines.map(node_and_cluster, nodes), counts, value, step.counts if step else None
        machines.drop(nodes)
        unchanged = start if first.value() >= 0 else machines.map(_singletons, start)
        return unchanged, counts, max(0, first.value()), None

    def _all_passes(self, moves: BestMoves, stage: Stage) -> _Searched:
        """Run each pass of the stage, from the best moves of the starting clusters."""
        graph, machines = self.graph, self.graph.machines
        cooling = np.geomspace(HOTTEST, COLDEST, stage.sweeps[0]).tolist()
        found: _Searched | None = None
        for done, (search, sweeps) in enumerate(zip(stage.searches, stage.sweeps, strict=True), 1):
            pending = send_totals(machines, found.nodes) if found and not found.step else None
            machines.begin(f"refine {done}/{len(stage.searches)}")
            temperatures = cooling
            if found:  # no block searches a cluster above its size, so then the sweeps have to
                temperatures = [*cooling, *[0.0] * COLD_SWEEPS] if moves.counts.above_block else [0.0] * sweeps
            if pending:
                moves = self._next_moves(pending, moves.counts, temperatures)
            elif found and found.step:
                moves = moves_from_summaries(graph, found.nodes, found.step, temperatures[0], next(self.salts))
            moves, pending = self._sweep(moves, temperatures[1:])
            if found and self._needs_merges(moves.counts):
                pending = merge_above_half_block(graph, pending.finish())
            step = self.last_step if done == len(stage.searches) else partial(summary_step, graph)
            found = self._search_all(moves, pending, search, step)
            self._progress(f"after pass {done}", found.value)
        assert found is not None
        return found

    def _sweep(self, moves: BestMoves, temperatures: list[float]) -> tuple[BestMoves, PendingTotals]:
        """Make these moves, and then sweep once at each temperature. The last moves are returned too, and stay."""
        for done in range(len(temperatures)):
            pending = make_moves(self.graph, moves)
            self._progress(f"before sweep {done + 1}", moves.value())
            moves = self._next_moves(pending, moves.counts, temperatures[done:])
        return moves, make_moves(self.graph, moves.kept)

    def _next_moves(self, pending: PendingTotals, counts: ClusterCounts, temperatures: list[float]) -> BestMoves:
        """List the moves at the first of a pass's remaining temperatures. Large clusters grow before the last."""
        if counts.above_block and len(temperatures) == 1 and not self.rules.max_size:
            pending = merge_above_block(self.graph, pending.finish())
        return self._moves(pending, temperatures[0])

    def _moves(self, pending: PendingTotals, temperature: float) -> BestMoves:
        return best_moves(self.graph, pending.finish(), temperature, next(self.salts))

    def _needs_merges(self, counts: ClusterCounts) -> bool:
        """Tell whether clusters that share no block might gain by merging.

        Where a missing pair has its full price, a merge takes so many edges that single nodes move first.
        """
        return counts.above_half_block > 1 and self.graph.traits.usual_price == 0 and not self.rules.max_size

    def _search_all(self, moves: BestMoves, pending: PendingTotals, search: Search, step: StepFor | None) -> _Searched:
        """Pack all clusters that fit a block by the links in the last ``moves``, and search the blocks.

        The ``step`` follows the search if the clusters then lie whole.
        """
        graph, machines = self.graph, self.graph.machines
        links = sketch.start_links(machines, pending.nodes, moves.choices, moves.settings)
        machines.drop(moves.summaries)
        totals = pending.finish()
        arrived = links.finish()
        wanted = machines.map(partial(_fitting, words=graph.block_words), totals.table.kept)
        packed = sketch.assign_blocks(graph, totals, wanted, arrived, moves.counts.clusters, next(self.salts))
        whole = step if packed.is_whole() else None
        blocks, inside = gather_blocks(graph, totals.nodes, self.rules.sources, packed, True, whole)
        searched = self._search(totals.nodes, blocks, search)
        # The blocks' value covers their own pairs, so each of their nodes counts here as if it stood alone.
        price = graph.pair_price(packed.left_out.read()["squares"] + searched.squares)
        return _Searched(
            searched.nodes, searched.counts, searched.value + inside.read()["inside"] - price, searched.step
        )

    def _follow_change(self, moves: BestMoves, totals: ClusterTotals, search: Search) -> _Searched | None:
        """Search only the clusters near the change, if it is small and the clusters leave room in their blocks."""
        graph, machines = self.graph, self.graph.machines
        too_large = moves.counts.above_block or self._needs_merges(moves.counts)
        if too_large or not (links := links_near_change(machines, moves)):
            totals.release(machines)
            return None
        machines.drop(moves.summaries, moves.choices)
        wanted = machines.map(partial(_fitting, words=graph.block_words), totals.table.kept, links.kept)
        packed = sketch.assign_blocks(graph, totals, wanted, links, 0, next(self.salts))
        blocks, _ = gather_blocks(graph, totals.nodes, self.rules.sources, packed, weighs_left_out=False, step_for=None)
        searched = self._search(totals.nodes, blocks, search)
        value = moves.value() + searched.value - searched.value_before
        value = math.nan if abs(searched.value_before) > CANCELLING * abs(value) else value
        self._progress("after the search near the change", value)
        return _Searched(searched.nodes, searched.counts, value)

    def _search(self, nodes: Table, blocks: Blocks, search: Search) -> SearchedBlocks:
        seed = (self.seed + next(self.salts)) % 2**64
        return blocks.search(self.graph.machines, nodes, search, seed, next(self.salts))

    def _progress(self, moment: str, value: float) -> None:
        if math.isfinite(value):
            log.info("cost %s  %s", f"{self.cost(value):,.2f}".removesuffix(".00"), moment)


def _positive_worth(edges: Rows, *masses: Rows, resolution: float) -> dict[str, float]:
    return {"worth": float(np.maximum(worths(proper(edges), resolution, *masses), 0).sum())}


def _fitting(totals: Rows, *links: Rows, words: int) -> Rows:
    """Keep the clusters that fit a block and, if ``links`` are given, have one."""
    return totals[(totals[:, Total.WORDS] <= words) & (has(links[0], totals[:, KEY]) if links else True)]


def _singletons(labels: Rows) -> Rows:
    return columns(labels[:, KEY], labels[:, KEY])
