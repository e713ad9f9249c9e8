"""This module runs all of ``verify``'s checks, on generated graphs or on the user's own."""

import logging
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from mpc.experiments import generators
from mpc.experiments.trials import LOCAL, ExperimentGraph, ExperimentReport, Trial, run_trial
from mpc.experiments.verify import (
    bad_orders,
    lp_rounding,
    pruned_pivot_online,
    query_paths,
    r_pivot,
    searches,
    static_to_dynamic,
    truncated_pivot,
    whole_balls,
)
from mpc.experiments.verify import pruned_pivot_mpc as model
from mpc.experiments.verify.claims import Claim
from mpc.experiments.verify.pruned_pivot import CostsBySeed, cost_claims, run_orders
from mpc.load.numbering import number_graph
from mpc.option_rules import check_options
from mpc.pivots.pruned.sequential import DEFAULT_K
from mpc.platform.place import Place
from mpc.simulator.grid import OWN_PARTITION_WORDS
from mpc.simulator.memory import BYTES_PER_WORD

FIXED_NODES = 10_000  # k is varied on the generated graph that is nearest to this size
SMALL_GRAPH, ORDERS_PER_SEED = (
    ExperimentGraph("40 nodes", generators.power_law(40, 100)),
    100,
)  # enough to see one edge's mean

log = logging.getLogger("mpc")


@dataclass(frozen=True)
class Sweep:
    """The values of k, the sizes of generated graphs and the seeds that ``verify`` runs, in ascending order."""

    ks: Sequence[int]
    nodes: Sequence[int]
    seeds: Sequence[int]
    alpha: float | None
    machine_words: int | None

    @property
    def fixed_k(self) -> int:
        """The k that is used while n is varied, which is the one nearest to the default."""
        return min(self.ks, key=lambda k: abs(k - DEFAULT_K))

    def check(self) -> None:
        """Refuse bad values before the first run."""
        for k in self.ks:
            check_options({"k": k, "seed": self.seeds[-1], "alpha": self.alpha, "machine_words": self.machine_words})


@dataclass(kw_only=True)
class Verification(ExperimentReport):
    """The report of ``verify``, with the runs behind its claims. One run is in both ``by_k`` and ``by_n``."""

    holds: bool = False
    claims: list[Claim] = field(default_factory=list)
    by_k: list[Trial] = field(default_factory=list)
    by_n: list[Trial] = field(default_factory=list)
    by_memory: list[Trial] = field(default_factory=list)
    by_bad_order: dict[str, list[Trial]] = field(default_factory=dict)
    orders: list[CostsBySeed]


def verify(own: ExperimentGraph | None, sweep: Sweep, place: Place) -> Verification:
    """Test the claims by varying k on the user's graph, or else k and n on generated ones.

    The local engine has no machines, so it skips the claims about rounds and memory.
    """
    started, seed = time.perf_counter(), sweep.seeds[0]
    sizes = [ExperimentGraph("power law", generators.power_law(nodes)) for nodes in sweep.nodes]
    fixed_graph = own or sizes[int(np.argmin(np.abs(np.log(np.divide(sweep.nodes, FIXED_NODES)))))]
    samples = [own] if own else [ExperimentGraph("block model", generators.block_model()), fixed_graph]
    log.info("Measuring the cost under %d seeds", len(sweep.seeds))
    found = Verification(
        command="verify",
        engine=str(place.engine),
        input=own.name if own else "generated graphs",
        options=asdict(sweep),
        orders=[run_orders(subject, sweep.ks, sweep.seeds) for subject in samples],
    )
    if place.engine == "local":
        found.notes.append("The local engine has no meter, so the claims about rounds and memory were not tested.")
    else:
        check_the_model(found, fixed_graph, sizes, sweep, place)
    found.claims += [claim for orders in found.orders for claim in cost_claims(orders)]
    found.claims += [each_edge(subject, list(sweep.seeds)) for subject in samples]
    if not own:
        found.claims.append(
            each_edge(SMALL_GRAPH, [(seed + at) % 2**63 for at in range(ORDERS_PER_SEED * len(sweep.seeds))])
        )
        log.info("Measuring the dynamic, local and streaming algorithms")
        for paper in (pruned_pivot_online, r_pivot, lp_rounding, truncated_pivot, static_to_dynamic, searches):
            found.claims += paper.claims(seed)
        if place.engine != "local":
            found.claims.append(whole_balls.fits(seed))
    found.holds = all(claim.holds for claim in found.claims)
    found.seconds = round(time.perf_counter() - started, 3)
    return found


def each_edge(subject: ExperimentGraph, seeds: list[int]) -> Claim:
    """Test Theorem 4.10, on the query paths of each edge, on one graph."""
    return query_paths.each_edge(subject.name, number_graph(subject.problem(seeds[0]), seeds[0], None), seeds)


def check_the_model(
    found: Verification, fixed_graph: ExperimentGraph, sizes: list[ExperimentGraph], sweep: Sweep, place: Place
) -> None:
    """Add the claims about rounds and memory to ``found``.

    They come from a run for each k on ``fixed_graph``, and a run at one k on each of ``sizes``.
    """
    seed, limits = sweep.seeds[0], {"alpha": sweep.alpha, "machine_words": sweep.machine_words}
    by_k, by_n = [(fixed_graph, k) for k in sweep.ks], [(subject, sweep.fixed_k) for subject in sizes if sizes[1:]]
    runs = {(subject, k): _metered(subject, k, seed, place, **limits) for subject, k in dict.fromkeys(by_k + by_n)}
    trials, found.by_k, found.by_n = list(runs.values()), [runs[run] for run in by_k], [runs[run] for run in by_n]
    found.claims.append(model.within_limit(trials))
    if stopped := [f"At k = {trial.k}: {trial.error}" for trial in trials if trial.error]:
        found.notes += [*stopped, "The other claims about rounds and memory need runs that end, and were not tested."]
        return
    log.info("Metering graphs in bad orders")
    found.by_bad_order = bad_orders.run_all(sweep.ks, seed, place)
    found.claims.append(model.steps_against_k(found.by_k))
    found.claims += [bad_orders.steps(graph, by_k) for graph, by_k in found.by_bad_order.items()]
    if sweep.alpha and found.by_n:
        found.claims += [model.rounds_against_n(found.by_n, sweep.alpha), model.load_against_n(found.by_n, sweep.alpha)]
    found.by_memory = [for_memory(subject, k, seed, place) for subject, k in by_n]
    if any(trial.error or trial.max_task_bytes is None for trial in found.by_memory):
        errors = [trial.error for trial in found.by_memory if trial.error]
        found.claims[0] = model.within_limit(trials + found.by_memory)
        found.notes += errors or ["Real memory was not tested: on this system, measuring it needs psutil."]
    elif found.by_memory:
        found.claims.append(model.memory_against_n(found.by_memory))
    sequential = [run_trial(subject.inputs(seed, LOCAL), "pruned-pivot", k, seed) for subject, k in runs]
    found.claims += [model.total_words(trials), model.agreement(trials, sequential)]


def for_memory(subject: ExperimentGraph, k: int, seed: int, place: Place) -> Trial:
    """Measure real memory at the least S at which each machine is a task of its own.

    A run that took too much may have been compiling kernels, so it is repeated once.
    """
    for _ in range(2):
        trial = _metered(subject, k, seed, place, machine_words=OWN_PARTITION_WORDS)
        if (trial.max_task_bytes or 0) <= BYTES_PER_WORD * OWN_PARTITION_WORDS:
            break
    return trial


def _metered(subject: ExperimentGraph, k: int, seed: int, place: Place, **limits: float | None) -> Trial:
    size = "" if isinstance(subject.source, str) else f" of {subject.source.nodes:,} nodes"
    log.info("Metering k = %d on %s%s", k, subject.name, size)
    return run_trial(subject.inputs(seed, place), "pruned-pivot", k, seed, **limits)
