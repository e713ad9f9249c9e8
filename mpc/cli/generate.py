"""The ``generate`` command writes a seeded random graph. Each model of graph is a subcommand."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from typing import Any

import click

from mpc.cli import flags
from mpc.experiments import generators
from mpc.experiments.generators import BlockModel, Model
from mpc.io.write import Destination, check_destinations, committing, stage_table
from mpc.platform.session import spark_session

MOST_LOCAL_ROWS = 25_000_000  # 400 MB of Arrow

TRUTH = click.option("--truth", metavar="PATH", help="Also write the planted clusters (id, cluster).")


@click.group(context_settings={"show_default": True})
def generate() -> None:
    """Write a seeded random graph (src, dst).

    Ids run from 0 and are shuffled, as are the rows. Both engines write the same edges.
    """


def _writes_its_model(make: Callable[..., Model]) -> Callable[..., None]:
    """Give a function that builds a model the options that all models share, and write what it builds."""

    @flags.output
    @click.option("--seed", default=0, help="The same seed gives the same graph.")
    @click.option(
        "--engine", type=click.Choice(["spark", "local"]), help="By default Spark, if the graph is large or remote."
    )
    @flags.named("overwrite", "master", "conf")
    @wraps(make)
    def command(
        output: str, seed: int, engine: str | None, overwrite: bool, master: str | None, conf: dict[str, str],
        truth: str | None = None, **parameters: Any,
    ) -> None:  # fmt: skip
        model = make(**parameters)
        is_drawn = isinstance(model, BlockModel)  # Then the number of edges is known only in expectation.
        tables = [(output, generators.edges_of(model, seed), None if is_drawn else model.edges)]
        if truth and isinstance(model, BlockModel):
            tables.append((truth, generators.truth_of(model, seed), model.nodes))
        wants_spark = master or conf or any(table.rows > MOST_LOCAL_ROWS or "://" in path for path, table, _ in tables)
        on_spark = engine == "spark" if engine else wants_spark
        with spark_session(master=master, conf=conf) if on_spark else nullcontext() as spark, committing() as commit:
            paths = {"--output": output, "--truth": truth or None}
            destinations = [Destination(flag, path, overwrite) for flag, path in paths.items()]
            check_destinations(destinations, [parameters["tile"]] if "tile" in parameters else [], spark)
            for path, table, rows in tables:
                stage_table(commit, table.frame(spark) if spark else table.table(), path, overwrite, rows)
        about = "about " * is_drawn
        click.echo(f"Wrote {about}{model.edges:,} edges among {model.nodes:,} nodes to {output}")

    return command


@generate.command("block-model")
@click.option("--nodes", default=600, help="A multiple of --blocks.")
@click.option("--blocks", default=3, help="The number of equal blocks.")
@click.option("--p-in", default=0.9, help="The probability of an edge inside a block.")
@click.option("--p-out", default=0.1, help="The probability of an edge between blocks.")
@TRUTH
@_writes_its_model
def block_model(nodes: int, blocks: int, p_in: float, p_out: float) -> Model:
    """A stochastic block model, by default the paper's."""
    return generators.block_model(nodes, blocks, p_in, p_out)


@generate.command("planted")
@click.option("--nodes", default=10_000, help="The number of nodes.")
@click.option("--group-size", default=20, help="The nodes in each near-clique.")
@click.option("--density", default=0.8, help="The probability of an edge inside a near-clique.")
@click.option("--noise", default=2.4, help="Random edges between near-cliques, for each node.")
@TRUTH
@_writes_its_model
def planted(nodes: int, group_size: int, density: float, noise: float) -> Model:
    """Near-cliques with random edges between them."""
    return generators.planted(nodes, group_size, density, noise)


@generate.command("power-law")
@click.option("--nodes", default=10_000, help="The number of nodes.")
@click.option("--edges", type=int, show_default="10 for each node", help="Rows, with a few repeats and self-loops.")
@click.option("--exponent", default=0.75, help="Each end is the i-th node with weight i^-exponent.")
@_writes_its_model
def power_law(nodes: int, edges: int | None, exponent: float) -> Model:
    """A graph whose degrees follow a power law."""
    return generators.power_law(nodes, edges, exponent)


@generate.command("star")
@click.option("--nodes", default=10_000, help="The number of nodes, with the hub.")
@_writes_its_model
def star(nodes: int) -> Model:
    """One hub, joined to every other node."""
    return generators.star(nodes)


@generate.command("tiled")
@click.argument("tile", metavar="INPUT")
@click.option("--copies", default=10, help="The number of copies.")
@flags.named("src", "dst", "separator")
@_writes_its_model
def tiled(tile: str, copies: int, src: str | None, dst: str | None, separator: str | None) -> Model:
    """Copies of the edge list INPUT, in which one edge in twenty has an end moved to a random copy."""
    return generators.tiled(tile, copies, src, dst, separator)
