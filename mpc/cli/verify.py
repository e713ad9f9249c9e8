"""The ``verify`` command tests the papers' claims against measurements."""

import click
from click.core import ParameterSource

from mpc.cli import flags, sweeps
from mpc.core.errors import InputError
from mpc.experiments.display import of_verification
from mpc.experiments.trials import experiment_session
from mpc.experiments.verify import sweep as experiment
from mpc.pipeline.run import Outputs
from mpc.platform.place import Place

DEFAULT_ALPHA = 0.5
CLAIM_FAILED = 1


@click.command()
@click.argument("edges", metavar="[INPUT]", required=False)
@sweeps.integers("--k", "ks", "2,4,8,16,32", "The values of k.")
@sweeps.integers("--nodes", "nodes", "1500,10000,200000", "The sizes of the generated graphs.")
@sweeps.seeds(default=30, least=2)
@flags.named("src", "dst", "separator", "alpha", "machine_words", "report", "overwrite")
@flags.engine
@click.pass_context
def verify(
    ctx: click.Context, edges: str | None, ks: list[int], nodes: list[int], seeds: int, seed: int, src: str | None,
    dst: str | None, alpha: float | None, machine_words: int | None, report: tuple[str, ...], engine: str,
    master: str | None, conf: dict[str, str], separator: str | None, overwrite: bool,
) -> None:  # fmt: skip
    """Hold the papers' claims against measurements, and exit with status 1 if one fails.

    It sweeps k on the edge list INPUT, or else k and n on generated graphs. S is that of --alpha 0.5 unless given.
    """
    own = sweeps.own_graph(edges, src, dst, separator)
    if own and ctx.get_parameter_source("nodes") is not ParameterSource.DEFAULT:
        raise InputError("--nodes sizes the generated graphs. Give it or INPUT, not both.")
    if alpha is None and machine_words is None:
        alpha = DEFAULT_ALPHA
    sweep = experiment.Sweep(ks, [] if own else nodes, sweeps.seed_list(seed, seeds), alpha, machine_words)
    sweep.check()
    outputs = Outputs(None, report, overwrite)
    with experiment_session(Place(engine, None, master, conf), outputs, own) as place:
        found = experiment.verify(own, sweep, place)
        shown = of_verification(found)
        click.echo(shown.as_text())
        sweeps.write_reports(found, shown.as_html, outputs, place.spark)
    if not found.holds:
        ctx.exit(CLAIM_FAILED)
