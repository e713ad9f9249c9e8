"""The ``cluster`` command clusters an edge list and prints the report."""

from typing import Any

import click

from mpc import api
from mpc.cli import flags


@click.command(cls=flags.WithBareFlags)
@click.argument("edges", metavar="INPUT")
@flags.of_command("cluster")
def cluster(edges: str, **options: Any) -> None:
    """Cluster the edge list INPUT, and write one row for each node: id, cluster, status."""
    if options["output"] is None and options["output_table"] is None:
        raise click.UsageError("Missing option '--output' or '--output-table'.")
    with api.cluster(edges, **options) as result:
        click.echo(result.report)
