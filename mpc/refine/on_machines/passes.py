"""Refinement of a graph that does not fit one machine. It runs a few passes, and a *pass* is:

1. A few ``sweeps``, in which nodes move at once and no cluster has to fit anywhere.
2. A ``sketch`` of the clusters' strongest links, by which they are packed into blocks.
3. A search of each of the ``blocks`` on a machine of its own.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import columns, has, value_or
from mpc.core.tables import KEY
from mpc.objective.rules_on_machines import RuleTables, within_rules
from mpc.objective.weighing import WeighedEdges, worths
from mpc.refine.levels import Search, Stage
from mpc.refine.on_machines import sketch
from mpc.refine.on_machines.blocks import Blocks, Searched, gather_blocks
from mpc.refine.on_machines.change import links_near_change
from mpc.refine.on_machines.instance import Node, Spread, spread, with_followers
from mpc.refine.on_machines.sweeps import Look, Sweeps, Total, squares
from mpc.simulator.machines import Input, Machines, Table
from mpc.tables.clusters import node_and_cluster
from mpc.tables.edges import TurnedEdges, proper

log = logging.getLogger("mpc")

HOTTEST, COLDEST = 0.25, 0.1  # of a cooling's sweeps, in units of an edge's usual worth
COLD_SWEEPS = 2  # after a later pass's cooling
ROUNDING = 1e-12
CANCELLING = 1000  # a sum with a term this many times its size may be off by more than that


class Improved(NamedTuple):
    """Rows (node, cluster) at home, the counts of the last search, and the disagreements if the search knows them."""

    clusters: Table
    counts: Counter[str]
    disagreements: int | None


class _Found(NamedTuple):
    """The nodes after a search, its counts, and their value, or NaN if rounding has lost it."""

    nodes: Table
    facts: Counter[str]
    value: float


def prepare_search(
    machines: Machines, weighed: WeighedEdges, rules: RuleTables, start: Table, seed: int, turned: TurnedEdges | None
) -> Callable[[Stage, bool], Improved]:
    """Lay a graph out for refinement from the labels at the ``start``, and return the function that runs the passes.

    That function takes the stage, and whether the start is an earlier result. Its clusters keep the rules and, if
    those at the start do, are no worse than they or than all singletons. The start and ``turned`` are used up.
    """
    edges, objective = weighed.edges, weighed.objective
    instance = spread(machines, weighed, rules, start, turned)
    machines.drop(start)
    worth = machines.tally(partial(_positive_worth, resolution=objective.resolution), *weighed.inputs)

    def objective_at(value: float) -> float:
        joined = instance.joined.read()["value"] if instance.joined else 0
        return objective.factor * (worth.read()["worth"] - joined - value)

    passes = _Passes(machines, instance, seed, objective_at)

    def search(stage: Stage, is_earlier: bool) -> Improved:
        clusters, counts, value = passes.run(stage, is_earlier)
        if instance.edges is not edges:
            instance.edges.release()
        machines.begin("name the clusters")
        is_counted = instance.edges is edges and weighed.counts_disagreements
        disagreements = round(edges.count - 2 * value) if is_counted else None
        return Improved(with_followers(machines, clusters, rules.leaders), counts, disagreements)

    return search


class _Passes:
    """``cost`` turns a value into the objective."""

    def __init__(self, machines: Machines, instance: Spread, seed: int, cost: Callable[[float], float]) -> None:
        self.machines, self.rules, self.seed, self.cost = machines, instance.rules, seed, cost
        self.has_rules = bool(self.rules.apart or self.rules.sources)
        self.sweeps = Sweeps(
            machines, replace(instance, nodes=within_rules(machines, self.rules, instance.nodes, -1)), seed
        )

    def run(self, stage: Stage, is_earlier: bool) -> tuple[Table, Counter[str], float]:
        """Rows (node, cluster) for the best of the start, all singletons and the last pass; the counts; the value."""
        machines, sweeps = self.machines, self.sweeps
        start = machines.map(node_and_cluster, sweeps.nodes.kept)
        may_follow = is_earlier and stage.follows_change
        first, margin = sweeps.look(HOTTEST, keep_totals=may_follow), ROUNDING
        if may_follow and (followed := self._follow(first, stage.searches[-1])):
            nodes, facts, value = followed
            margin = -ROUNDING  # no sweep has run, so a tie comes from clusters that have fallen apart
        else:
            nodes, facts, value = self._all_passes(first, stage)
        # Moves at once may have broken a rule in a cluster that no block has searched since.
        if self.has_rules or math.isnan(value):
            sweeps.hold(within_rules(machines, self.rules, nodes, sweeps.salt()))
            last = sweeps.look(0)
            machines.drop(last.known, last.choices)
            nodes, value = sweeps.nodes, last.value()
        sweeps.arcs.release(machines)
        if value > max(0, first.value()) + margin * abs(value):
            machines.drop(start)
            return machines.map(node_and_cluster, nodes), facts, value
        machines.drop(nodes)
        return start if first.value() >= 0 else machines.map(_singletons, start), facts, max(0, first.value())

    def _all_passes(self, first: Look, stage: Stage) -> _Found:
        machines, sweeps = self.machines, self.sweeps
        cooling = np.geomspace(HOTTEST, COLDEST, stage.sweeps[0]).tolist()
        for done, (search, count) in enumerate(zip(stage.searches, stage.sweeps, strict=True), 1):
            machines.begin(f"refine {done}/{len(stage.searches)}")
            heats = cooling if done == 1 else [0.0] * count
            if sweeps.large and done > 1:  # no block searches those clusters, so the sweeps have to
                heats = [*cooling, *[0.0] * COLD_SWEEPS]
            look = self._sweep(heats, first if done == 1 else None)
            if sweeps.bulky > 1 and done > 1:
                sweeps.join_bulky()
            found = self._search_all(look, search)
            self._progress(f"after pass {done}", found.value)
            if done < len(stage.searches):
                sweeps.hold(found.nodes)
        return found

    def _sweep(self, heats: list[float], look: Look | None) -> Look:
        """One sweep at each heat. Gives the last one's look, whose tables stay."""
        sweeps = self.sweeps
        for done, heat in enumerate(heats, 1):
            if look is None or done > 1:
                if sweeps.large and done == len(heats):
                    sweeps.join_large()
                look = sweeps.look(heat)
            sweeps.move(look, keep_choices=done == len(heats))
            if done < len(heats):
                self._progress(f"before sweep {done}", look.value())
        assert look is not None
        return look

    def _search_all(self, look: Look, search: Search) -> _Found:
        """Search blocks of all clusters that fit one."""
        machines, sweeps = self.machines, self.sweeps
        links = sketch.start_links(machines, sweeps.nodes, look.choices, look.turn)
        machines.drop(look.known)
        totals = sweeps.totals()
        places, count = self._place(totals.kept, links.finish(), near_change=False)
        rest = machines.tally(partial(_left_out, unit=sweeps.shape.unit), totals, places.kept)
        blocks, inside = gather_blocks(sweeps, self.rules.sources, places, count, weighs_rest=True)
        nodes, searched = self._search(blocks, search)
        # The blocks' value covers their own pairs, so each of their nodes counts here as if it stood alone.
        price = sweeps.pair_price(rest.read()["squares"] + searched.squares)
        return _Found(nodes, searched.facts, searched.value + inside.read()["inside"] - price)

    def _follow(self, look: Look, search: Search) -> _Found | None:
        """Search only the clusters near the change, if it is small and the clusters leave room in their blocks."""
        machines, sweeps = self.machines, self.sweeps
        if sweeps.large or sweeps.bulky > 1 or not (links := links_near_change(machines, sweeps.nodes, look)):
            sweeps.cancel()
            return None
        machines.drop(look.known, look.choices)
        places, count = self._place(sweeps.totals(), links, near_change=True)
        blocks, _ = gather_blocks(sweeps, self.rules.sources, places, count, weighs_rest=False)
        nodes, searched = self._search(blocks, search)
        value = look.value() + searched.value - searched.value_before
        value = math.nan if abs(searched.value_before) > CANCELLING * abs(value) else value
        self._progress("after the search near the change", value)
        return _Found(nodes, searched.facts, value)

    def _place(self, totals: Input, links: Table, near_change: bool) -> tuple[Table, int]:
        machines, sweeps = self.machines, self.sweeps
        wanted = machines.map(partial(_wanted, words=sweeps.block_words), totals, *[links.kept] * near_change)
        clusters = sketch.Clusters(0 if near_change else sweeps.clusters, sweeps.node_count)
        return sketch.assign_blocks(machines, wanted, links, clusters, sweeps.block_words, sweeps.salt())

    def _search(self, blocks: Blocks, search: Search) -> tuple[Table, Searched]:
        machines, sweeps = self.machines, self.sweeps
        searched = blocks.run(machines, search, (self.seed + sweeps.salt()) % 2**64, sweeps.salt())
        return machines.map(_relabelled, sweeps.nodes, searched.labels), searched

    def _progress(self, moment: str, value: float) -> None:
        if math.isfinite(value):
            log.info("cost %s  %s", f"{self.cost(value):,.2f}".removesuffix(".00"), moment)


def _positive_worth(edges: Rows, *masses: Rows, resolution: float) -> dict[str, float]:
    return {"worth": float(np.maximum(worths(proper(edges), resolution, *masses), 0).sum())}


def _wanted(totals: Rows, *links: Rows, words: int) -> Rows:
    return totals[(totals[:, Total.WORDS] <= words) & (has(links[0], totals[:, KEY]) if links else True)]


def _left_out(totals: Rows, places: Rows, unit: float) -> dict[str, float]:
    return squares(totals[~has(places, totals[:, KEY])], unit, Total.MASS)


def _relabelled(nodes: Rows, labels: Rows) -> Rows:
    nodes = nodes.copy()
    nodes[:, Node.CLUSTER] = value_or(labels, nodes[:, Node.NODE], nodes[:, Node.CLUSTER])
    return nodes


def _singletons(labels: Rows) -> Rows:
    return columns(labels[:, KEY], labels[:, KEY])
