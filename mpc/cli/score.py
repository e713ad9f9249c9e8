"""The ``score`` command measures a given clustering against an edge list."""

from typing import Any

import click

from mpc import api
from mpc.cli import flags


@click.command(cls=flags.WithBareFlags)
@click.argument("edges", metavar="INPUT")
@click.argument("clusters", required=False)
@click.option("--clusters", "named", metavar="FILE", help="CLUSTERS, as a flag.")
@flags.of_command("score", output={"help": "Write each cluster's size, density and disagreements."})
def score(edges: str, clusters: str | None, named: str | None, **options: Any) -> None:
    """Measure CLUSTERS, a table (id, cluster), against the edge list INPUT."""
    if (clusters is None) == (named is None):
        raise click.UsageError("Give the clusters once: as CLUSTERS, or with --clusters.")
    click.echo(api.score(edges, clusters or named, **options))
