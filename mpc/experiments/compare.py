"""This module runs each algorithm at each k under each seed, and sums the runs up.

Under one seed, all algorithms see the same graph in the same order.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from statistics import fmean, median, stdev
from typing import Any

from mpc import api
from mpc.algorithms import ALGORITHMS
from mpc.core.errors import InputError
from mpc.experiments.baselines import BASELINES
from mpc.experiments.trials import ExperimentGraph, ExperimentReport, Trial, run_trial
from mpc.option_rules import check_options
from mpc.platform.place import Place

FIGURE_2 = ("pivot", "pruned-pivot", "r-pivot", "narrow-pivot")

log = logging.getLogger("mpc")


@dataclass(frozen=True)
class ComparisonPlan:
    """The runs that a comparison makes. Only truncated-pivot reads the last two fields."""

    algorithms: Sequence[str]
    ks: Sequence[int]
    seeds: Sequence[int]
    alpha: float | None = None
    machine_words: int | None = None
    epsilon: float | None = None
    truncation_constant: float | None = None

    def settings(self) -> list[tuple[str, int | None]]:
        """List each (algorithm, k) to run. The k is None for an algorithm whose k is not varied."""
        return [(name, k) for name in self.algorithms for k in (self.ks if _takes_k(name) else [None])]

    def options(self, algorithm: str) -> dict[str, Any]:
        """Return the keywords that an algorithm gets besides k and the seed."""
        options = {"alpha": self.alpha, "machine_words": self.machine_words}
        if algorithm == "truncated-pivot":
            options |= {"epsilon": self.epsilon, "truncation_constant": self.truncation_constant}
        return options

    def check(self, engine: str) -> None:
        """Refuse bad values before the first run."""
        if (self.epsilon, self.truncation_constant) != (None, None) and "truncated-pivot" not in self.algorithms:
            raise InputError("--epsilon and --truncation-constant belong to --algorithm truncated-pivot. Add it.")
        if engine == "local" and (self.alpha, self.machine_words) != (None, None):
            raise InputError("The local engine has no machines. Leave out --alpha and --machine-words, or use another.")
        for name, k in self.settings():
            if name not in BASELINES:
                check_options({"algorithm": name, "k": k, "seed": self.seeds[-1], **self.options(name)})
            elif engine != "spark":
                raise InputError(f"{name} runs on GraphFrames. Leave it out, or use --engine spark.")


@dataclass(frozen=True)
class Outcome:
    """The figures of one algorithm and k over all seeds.

    The means leave out the runs in which a machine exceeded its memory S; the largest load includes them.
    """

    algorithm: str
    k: int | None
    runs: int
    over_limit: int
    cost: float | None
    cost_deviation: float | None
    against_pivot: float | None  # the mean cost ÷ that of Pivot under the same seeds
    rounds: float | None
    max_machine_words: int | None
    seconds: float | None  # the median, since a process's first run also loads and compiles


@dataclass(kw_only=True)
class Comparison(ExperimentReport):
    """The report of ``compare``, with a summary of each setting and every single run."""

    singleton_cost: float | None
    summary: list[Outcome]
    trials: list[Trial]


def compare(subject: ExperimentGraph, plan: ComparisonPlan, place: Place) -> Comparison:
    """Make every run of the plan on the graph, and return the report."""
    started, trials = time.perf_counter(), []
    for done, seed in enumerate(plan.seeds, 1):
        inputs = subject.inputs(seed, place)
        # Baselines go first, so that a missing GraphFrames costs no other run.
        for name, k in sorted(plan.settings(), key=lambda setting: setting[0] not in BASELINES):
            log.log(
                logging.INFO if place.spark else logging.DEBUG, "%s%s, seed %d", name, f" at k = {k}" if k else "", seed
            )
            if name in BASELINES:
                trials.append(_baseline(inputs, name, seed))
            else:
                trials.append(run_trial(inputs, name, k, seed, **plan.options(name)))
        log.info("%d of %d seeds done", done, len(plan.seeds))
    by_setting = defaultdict(list)
    for trial in trials:
        by_setting[trial.algorithm, trial.k].append(trial)
    pivot = {trial.seed: trial.cost for trial in by_setting["pivot", None] if trial.cost is not None}
    return Comparison(
        command="compare",
        engine=str(place.engine),
        input=subject.name,
        options=asdict(plan),
        notes=list({(t.algorithm, t.k): f"{t.algorithm}: {t.error}" for t in trials if t.error}.values()),
        singleton_cost=_mean(list({trial.seed: trial.edges for trial in trials if not trial.error}.values())),
        summary=[_summary(by_setting[setting], pivot) for setting in plan.settings()],
        trials=trials,
        seconds=round(time.perf_counter() - started, 3),
    )


def _takes_k(name: str) -> bool:
    """Tell whether k is varied for this algorithm. It is not if a search follows Pivot, since k then matters little."""
    return name in ALGORITHMS and "k" in ALGORITHMS[name].options and not ALGORITHMS[name].stage


def _baseline(inputs: dict[str, Any], name: str, seed: int) -> Trial:
    """Run and score one baseline. The rounds of the scoring are left out, because they are not the baseline's."""
    started = time.perf_counter()
    edges = api.read_edges(
        inputs["edges"], inputs["spark"], **{key: inputs[key] for key in ("src", "dst", "separator")}
    )
    scored = api.score(edges, BASELINES[name](edges))
    unmetered = replace(scored, rounds=[], machine_words=None, seconds=round(time.perf_counter() - started, 3))
    return Trial.of(unmetered, name, None, seed)


def _summary(trials: list[Trial], pivot: dict[int, int]) -> Outcome:
    """Sum up the runs of one setting. ``pivot`` has the cost of plain Pivot under each seed."""
    done = [trial for trial in trials if not trial.error]
    costs = {trial.seed: trial.cost for trial in done if trial.cost is not None}
    paired = costs.keys() & pivot.keys()
    reference = sum(pivot[seed] for seed in paired)
    return Outcome(
        algorithm=trials[0].algorithm,
        k=trials[0].k,
        runs=len(trials),
        over_limit=len(trials) - len(done),
        cost=_mean(list(costs.values())),
        cost_deviation=stdev(costs.values()) if len(costs) > 1 else None,
        against_pivot=sum(costs[seed] for seed in paired) / reference if reference else None,
        rounds=_mean([trial.rounds for trial in done]),
        max_machine_words=max((trial.max_machine_words or 0 for trial in trials), default=0) or None,
        seconds=median(trial.seconds or 0.0 for trial in done) if done else None,
    )


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
