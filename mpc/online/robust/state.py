"""This module applies updates and spreads each rebuild over them: "Static to Dynamic Correlation Clustering", 2.4."""

import sys
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from itertools import chain, count, islice
from random import Random
from typing import NamedTuple

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.online.robust.better import Change, better
from mpc.online.robust.contracted import contracted_pivot
from mpc.online.robust.repetition import repetitions
from mpc.online.robust.violations import Pair, Proposal, Steps, Violations, pair_of, pairs_between

Proposer = Callable[[Violations, Random], Steps[Proposal]]

STEPS_PER_PAIR = 40  # what one proposal may take, with its comparison and its swap, for each pair of D
MOST_TRIALS = 4


class RebuildStage(NamedTuple):
    """One stage of a rebuild: a way to propose a clustering, and the steps that it gets for each violated pair.

    A search is given up when those run out, so that it never delays the next run of Pivot.
    """

    propose: Proposer
    steps_per_pair: int = STEPS_PER_PAIR
    is_search: bool = False


class RebuildPhase(IntEnum):
    """What the background rebuild is doing to the stored clustering. The values are part of the saved format."""

    IDLE, WRITING, READING = range(3)


class Progress(NamedTuple):
    """The counters that say how far a rebuild has come. Their names are part of the saved format."""

    age: int  # the updates since the last rebuild started
    proposals: int  # the clusterings that all rebuilds have proposed so far
    left: int  # the proposals that this rebuild has yet to make
    repeats: int  # the runs of Pivot that the failure probability asks of this rebuild
    owed: int  # the steps of writing that a save took early, and that later updates still count
    running: int  # the value of a RebuildPhase
    taken: int  # the steps of the present phase so far


class RobustState:
    """A clustering of the nodes 0 .. n-1 that is rebuilt in the background, a few steps with each update.

    A rebuild runs Pivot once or more, and then each of ``later_stages``. Each of these makes one proposal, which is
    adopted where it lowers the cost.

    A proposal is computed from ``_stored``, which must not change meanwhile, so updates wait in ``_recent``. The result
    takes effect at once when ``_swapped`` is set, and is then written into ``_stored`` step by step. So a pair is
    violated if it is in an odd number of ``_stored``, ``_recent`` and, after a swap, ``_changed_pairs``.

    Each proposal thus has a phase that only reads ``_stored``, with a seed of its own, and then one that writes. That
    is how a state can be saved without its generators: loading repeats the reading up to the same step, and saving
    finishes the writing early and leaves its steps to be counted later.

    A rebuild starts after ``share``·cost updates, and is over within as many again. So an answer is at most t =
    |D|·ε/(4 + 3ε) updates old, where D is the set of violated pairs. If it was within c ≤ 3 of the optimum, it is now
    within (|D| + t)/(|D|/c − t) ≤ (1 + ε)·c, which is Lemma 11.
    """

    def __init__(
        self, epsilon: float, seed: int, later_stages: Sequence[RebuildStage], failure_probability: float | None = None
    ) -> None:
        self.epsilon, self.seed, self.failure_probability = epsilon, seed, failure_probability
        self.share = epsilon / (8 * (1 + epsilon))
        self._later_stages = later_stages
        self.steps_per_update = int((STEPS_PER_PAIR + sum(stage.steps_per_pair for stage in later_stages)) / self.share)
        self.cost = self.work = self.rebuilds = 0
        self._stored = Violations()
        self._recent: dict[Pair, None] = {}
        self._changed_pairs: dict[Pair, None] = {}  # the pairs that the new clustering splits or joins
        self._gain = 0  # what the swap would save, on the graph as it is now
        self._renamed: dict[int, int] = {}  # in force once _swapped is set
        self._swapped = False
        self._age = 0  # updates since the last rebuild started
        self._proposals = self._left = 0  # those made so far, and those that this rebuild has yet to make
        self._repeats = 0  # the runs of Pivot that the failure probability asks of this rebuild
        self._phase: Iterator[None] | None = None
        self._reading, self._taken = False, 0  # the phase's kind, and its steps so far
        self._change = Change()
        self._writing: Iterator[None] = iter(())
        self._steps_taken_early = 0  # steps of writing that were taken early
        self._changed: dict[int, int] = {}  # by the present update: each node's cluster before it

    def starting_from(self, stored: Violations) -> "RobustState":
        """Return a new state with these settings and the given graph and clusters. Its first update rebuilds."""
        state = RobustState(self.epsilon, self.seed, self._later_stages, self.failure_probability)
        state._stored = stored
        state._age = state.cost = stored.size
        return state

    def rebuild(self, trials: int | None = None) -> None:
        """Finish any rebuild that is under way, and run a whole new one at once, with ``trials`` runs of Pivot."""
        self.finish_rebuild()
        self._begin(trials)
        self.finish_rebuild()
        self._changed = {}

    def finish_rebuild(self) -> None:
        """Take all steps that are left of a rebuild that is under way."""
        while self._phase is not None:
            self._run(self.steps_per_update)

    def snapshot(self) -> tuple[Violations, dict[Pair, None], Progress]:
        """Return what ``resumed`` needs to go on from here. This changes no answer, now or later."""
        self._steps_taken_early += sum(1 for _ in self._writing)
        running = RebuildPhase.READING if self._reading else RebuildPhase.WRITING
        if self._phase is None:
            running = RebuildPhase.IDLE
        progress = Progress(
            self._age, self._proposals, self._left, self._repeats, self._steps_taken_early, running, self._taken
        )
        return self._stored, self._recent, progress

    def resumed(self, stored: Violations, recent: dict[Pair, None], progress: Progress) -> "RobustState":
        """Return a new state with these settings that goes on from what ``snapshot`` returned."""
        state = self.starting_from(stored)
        state._recent = recent
        state.cost += sum(-1 if pair in stored else 1 for pair in recent)
        state._age, state._proposals, state._left = progress.age, progress.proposals, progress.left
        state._repeats, state._steps_taken_early, state._taken = progress.repeats, progress.owed, progress.taken
        running = RebuildPhase(progress.running)
        if running is RebuildPhase.READING:
            state._phase, state._reading = state._proposing(), True
            _take(state._phase, state._taken)
        elif running is RebuildPhase.WRITING:
            state._phase = state._catching_up()
        return state

    def add_nodes(self, nodes: int) -> None:
        """Add the next nodes, with no edges."""
        first = len(self._stored.cluster)
        self._stored.cluster.extend(range(first, first + nodes))

    def update(self, u: int, v: int, present: bool) -> list[int]:
        """Insert or delete the edge between two different nodes. Returns the nodes whose cluster changed."""
        pair = pair_of(u, v)
        violated = self._is_violated(pair)
        if ((self.cluster_of(u) == self.cluster_of(v)) != violated) == present:
            return []
        if self._recent.pop(pair, True):
            self._recent[pair] = None
        step = -1 if violated else 1
        self.cost += step
        if pair in self._changed_pairs:
            self._gain += 2 * step
        self._age += 1
        self._advance()
        changed, self._changed = self._changed, {}
        return [node for node, before in changed.items() if self.cluster_of(node) != before]

    def cluster_of(self, u: int) -> int:
        """Return the node that names u's cluster."""
        return self._renamed[u] if self._swapped and u in self._renamed else self._stored.cluster[u]

    def clustering(self) -> Clustering:
        """Return every node's cluster and status."""
        nodes = len(self._stored.cluster)
        return label(np.arange(nodes), np.fromiter(map(self.cluster_of, range(nodes)), np.int64, nodes))

    def _is_violated(self, pair: Pair) -> bool:
        return (pair in self._stored) ^ (pair in self._recent) ^ (self._swapped and pair in self._changed_pairs)

    def _advance(self) -> None:
        """Do one update's share of the rebuild, and start a rebuild first if one is due."""
        if self._phase is None:
            if self._age + 1 <= self.share * self.cost:
                return
            self._begin()
        self._run(self.steps_per_update + int(self._repeats * STEPS_PER_PAIR / self.share))

    def _begin(self, trials: int | None = None) -> None:
        """Start a rebuild, and decide how many proposals it makes."""
        if self.failure_probability is not None:
            self._repeats = repetitions(self.epsilon, self.failure_probability, self.cost)
        # While D is so small that one update pays for several runs of Pivot, a bad run is worth repeating.
        free = min(MOST_TRIALS, int(1 / (self.share * max(1, self.cost))))
        self._left = (trials or max(1, free, self._repeats)) + len(self._later_stages)
        self._phase, self._age = self._catching_up(), 0

    def _run(self, budget: int) -> None:
        """Take up to ``budget`` steps of the rebuild. A search that has used up its own steps is given up."""
        while budget and self._phase is not None:
            stage, left = self._stage(), sys.maxsize
            if self._reading and stage.is_search:
                left = max(0, stage.steps_per_pair * max(self._stored.size, int(1 / self.share)) - self._taken)
            steps = _take(self._phase, min(budget, left))
            self.work, self._taken, budget = self.work + steps, self._taken + steps, budget - steps
            if steps == left:
                self._gain = 0
            if budget or steps == left:
                self._next_phase()

    def _stage(self) -> RebuildStage:
        """Return the stage that makes the next proposal."""
        return (
            self._later_stages[-self._left]
            if 0 < self._left <= len(self._later_stages)
            else RebuildStage(contracted_pivot)
        )

    def _next_phase(self) -> None:
        """Go from reading to writing, or from writing to the next proposal or the end of the rebuild."""
        if self._reading:
            self._proposals, self._left = self._proposals + 1, self._left - 1
            self._swap()
            self._phase = chain(self._writing, self._catching_up())
        elif self._left > 0 and self._stored.partners:
            self._phase = self._proposing()
        else:
            self._phase, self.rebuilds = None, self.rebuilds + 1
        self._reading, self._taken = self._phase is not None and not self._reading, 0

    def _catching_up(self) -> Steps[None]:
        """Write the waiting updates into ``_stored``, after counting any steps that a save took early."""
        while self._steps_taken_early:
            self._steps_taken_early -= 1
            yield
        while self._recent:
            self._stored.flip(self._recent.popitem()[0])
            yield

    def _proposing(self) -> Steps[None]:
        """Compute the next proposal, the change that it makes, and what that would gain on the present graph."""
        proposal = yield from self._stage().propose(self._stored, Random(self._proposals << 64 | self.seed % 2**64))
        self._change, self._gain = (yield from better(self._stored, proposal)), 0
        for parts in self._change.parts:
            for pair in pairs_between(parts):
                self._gain += 1 if self._is_violated(pair) else -1
                self._changed_pairs[pair] = None
                yield
            yield

    def _swap(self) -> None:
        """Swap the change in, unless the updates since it was proposed have taken its gain away."""
        change, self._change = self._change, Change()
        if self._gain <= 0:
            self._changed_pairs = {}
            return
        self._changed = {u: self._stored.cluster[u] for u in change.renamed} | self._changed
        self._renamed, self._swapped = change.renamed, True
        self.cost -= self._gain
        self._writing = self._write(change)

    def _write(self, change: Change) -> Steps[None]:
        """Write a change that has been swapped in into ``_stored``, one pair, node or cluster a step."""
        stored = self._stored
        while self._changed_pairs:
            stored.flip(self._changed_pairs.popitem()[0])
            yield
        while self._renamed:
            u, name = self._renamed.popitem()
            stored.cluster[u] = name
            yield
        for name in change.dissolved:
            stored.groups.pop(name, None)
            yield
        for name, members in change.groups.items():
            stored.groups[name] = members
            yield
        self._swapped = False


def _take(steps: Iterator[None], most: int) -> int:
    """Run a generator for up to ``most`` steps, and return how many it took."""
    counter = count()
    for _ in zip(islice(steps, most), counter, strict=False):
        pass
    return next(counter)
