"""The ``explain`` command says why one record, or two, were clustered as they were."""

import json
from typing import Any

import click

from mpc import api
from mpc.cli import flags


@click.command(cls=flags.WithBareFlags)
@click.argument("edges", metavar="INPUT")
@click.argument("clusters")
@click.argument("record", metavar="ID")
@click.argument("other", metavar="[ID]", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print all pairs and changes, as JSON.")
@flags.of_command("explain", engine={"help": "Where to scan the inputs.  [default: local for this machine's files]"})
def explain(edges: str, clusters: str, record: str, other: str | None, as_json: bool, **options: Any) -> None:
    """Say why the record ID is in its cluster of CLUSTERS, or why two records are together or apart.

    Give the flags that the clusters were made with. Write -- before an id that begins with a dash.
    """
    explanation = api.explain(edges, clusters, record, other, **options)
    click.echo(json.dumps(explanation.to_dict(), indent=2) if as_json else explanation)
