"""The ``review`` command writes a page on which a reviewer decides the most doubtful pairs."""

from typing import Any

import click

from mpc import api
from mpc.cli import flags


@click.command(cls=flags.WithBareFlags)
@click.argument("edges", metavar="INPUT")
@click.argument("clusters")
@flags.of_command(
    "review",
    output={"required": True, "help": "The .html file to write."},
    top={"help": "How many questions to ask.  [default: 100]", "show_implied": False},
)
def review(edges: str, clusters: str, **options: Any) -> None:
    """Write a page with the most doubtful of CLUSTERS, which saves a reviewer's answers for --decisions.

    Give the flags that the clusters were made with.
    """
    click.echo(f"{api.review(edges, clusters, **options)} in {options['output']}")
