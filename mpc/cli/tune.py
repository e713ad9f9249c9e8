"""The ``tune`` command finds the break-even or the resolution that suits a few labels."""

from typing import Any

import click

from mpc import api
from mpc.cli import flags


@click.command(cls=flags.WithBareFlags)
@click.argument("edges", metavar="INPUT")
@flags.of_command("tune", truth={"required": True}, refine={"help": "The level of each search.  [default: fast]"})
def tune(edges: str, **options: Any) -> None:
    """Find the --break-even, or else the --resolution, with which INPUT best fits a few labelled records."""
    click.echo(api.tune(edges, **options))
