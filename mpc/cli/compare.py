"""The ``compare`` command runs several algorithms on one graph and prints their figures side by side."""

from typing import Any

import click

from mpc.algorithms import ALGORITHMS
from mpc.cli import flags, sweeps
from mpc.core.checks import check_choice
from mpc.core.errors import MemoryLimitError
from mpc.experiments import compare as experiment
from mpc.experiments.baselines import BASELINES
from mpc.experiments.compare import FIGURE_2
from mpc.experiments.display import of_comparison
from mpc.experiments.generators import block_model
from mpc.experiments.trials import ExperimentGraph, experiment_session
from mpc.pipeline.run import Outputs
from mpc.platform.place import Place

CHOICES = (*ALGORITHMS, *BASELINES)


def _names(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[str]:
    """Parse the comma-separated values of --algorithm into a list of distinct, known names."""
    names = dict.fromkeys(name.strip() for value in values for name in value.split(","))
    return [check_choice("--algorithm", name, CHOICES) for name in names]


@click.command()
@click.argument("edges", metavar="[INPUT]", required=False)
@click.option(
    "--algorithm",
    "algorithms",
    metavar="LIST",
    multiple=True,
    default=FIGURE_2,
    callback=_names,
    help=f"Any of {', '.join(CHOICES)}.  [default: {','.join(FIGURE_2)}]",
)
@sweeps.integers("--k", "ks", "4,16", "The values of k, r and R, such as 2,4,8 or 2-30.")
@sweeps.seeds(default=3, least=1)
@flags.flag("epsilon", help="For truncated-pivot, as in cluster.")
@flags.named("truncation_constant", "src", "dst", "separator", "alpha", "machine_words", "report", "overwrite")
@flags.engine
def compare(
    edges: str | None, seeds: int, seed: int, src: str | None, dst: str | None, report: tuple[str, ...], engine: str,
    master: str | None, conf: dict[str, str], separator: str | None, overwrite: bool, **options: Any,
) -> None:  # fmt: skip
    """Run algorithms × k × seeds, and print their cost, rounds, load and time.

    The graph is the edge list INPUT, or else the Pruned Pivot paper's block model, drawn anew for each seed.
    """
    own = sweeps.own_graph(edges, src, dst, separator)
    plan = experiment.ComparisonPlan(seeds=sweeps.seed_list(seed, seeds), **options)
    plan.check(engine)
    outputs = Outputs(None, report, overwrite)
    with experiment_session(Place(engine, None, master, conf), outputs, own) as place:
        found = experiment.compare(own or ExperimentGraph("the paper's block model", block_model()), plan, place)
        shown = of_comparison(found)
        click.echo(shown.as_text())
        sweeps.write_reports(found, shown.as_html, outputs, place.spark)
    if over := sum(summary.over_limit for summary in found.summary):
        raise MemoryLimitError(f"A machine exceeded S in {over} of {len(found.trials)} runs.")
