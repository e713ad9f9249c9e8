"""This module finds the k up to which the Pruned Pivot paper's own MPC algorithm fits S = 8·k·n^α. That algorithm
(section 5, ``gather="full"``) gathers each node's whole neighbourhood, or *ball*. The default, ``gather="spine"``,
gathers only the part that the recursion follows.
"""

import math

from mpc.experiments.generators import power_law
from mpc.experiments.trials import SIMULATED, ExperimentGraph, Trial, run_trial
from mpc.experiments.verify.claims import Claim
from mpc.pivots.pruned.sequential import DEFAULT_K

ALPHA, SIZES, LEAST_K = 0.8, (1000, 10_000), 2


def fits(seed: int) -> Claim:
    """Test that the full gather fits at the least k, in ⌈log₂ k⌉ steps, and the spine gather at the default k."""
    found, holds = [], True
    for nodes in SIZES:
        inputs = ExperimentGraph("power law", power_law(nodes)).inputs(seed, SIMULATED)
        full: list[Trial] = []
        for k in range(LEAST_K, DEFAULT_K + 1):
            trial = run_trial(inputs, "pruned-pivot", k, seed, alpha=ALPHA, gather="full", no_cost=True)
            if trial.error:
                break
            full.append(trial)
        spine = run_trial(inputs, "pruned-pivot", DEFAULT_K, seed, alpha=ALPHA, no_cost=True)
        doubles = all(each.doubling_steps == math.ceil(math.log2(k)) for k, each in enumerate(full, LEAST_K))
        holds &= bool(full) and doubles and not spine.error
        whole = f"up to k = {full[-1].k} in {_share(full[-1])}" if full else "at no k"
        found.append(f"n = {nodes:,}: full {whole}, spine {_share(spine)}")
    bound = f"full at k = {LEAST_K}, in ⌈log₂ k⌉ steps; spine at k = {DEFAULT_K}"
    return Claim(f"Section 5 as written fits S (α = {ALPHA})", bound, "; ".join(found), holds)


def _share(trial: Trial) -> str:
    return f"{(trial.max_machine_words or 0) / (trial.machine_words or 1):.2f}·S"
