"""The ``lookup`` command finds the clusters of a few nodes without loading the graph."""

import logging
from typing import Any

import click

from mpc.cli import advice, flags
from mpc.core.checks import check_threshold
from mpc.io.scan import ScanOptions, scanning
from mpc.online.lca.local_pivot import LOCAL_ALGORITHMS, LocalPivot, calls_of, query_of
from mpc.online.lca.probing import Neighbors, explanation
from mpc.online.nodes import checked, identity
from mpc.online.rows import ScannedRows, read_ranks
from mpc.option_rules import check_options

log = logging.getLogger("mpc")


@click.command()
@click.argument("edges", metavar="INPUT")
@click.argument("nodes", metavar="ID...", nargs=-1, required=True)
@click.option("--explain", is_flag=True, help="Also print the recursion tree that decides each node.")
@click.option("--algorithm", type=click.Choice(LOCAL_ALGORITHMS), default=LOCAL_ALGORITHMS[0], show_default=True)
@flags.flag("k", help="The budget of calls; r for r-pivot.")
@flags.flag("epsilon", help="Choose k as the cluster command does.")
@flags.named("seed", "ranks", "src", "dst", "separator", "weight", "threshold")
@advice.weights_only()
def lookup(edges: str, nodes: tuple[str, ...], explain: bool, ranks: str | None, **given: Any) -> None:
    """Print the id, cluster and status that the cluster command gives each ID, without loading the edge list INPUT."""
    request = ScanOptions(*(given.pop(name) for name in ("src", "dst", "weight", "separator")))
    options = check_options(given)
    with scanning(edges, request) as parts:
        neighbors = Neighbors(ScannedRows(parts, check_threshold(options.threshold, request.weight)))
        local = LocalPivot(neighbors, options.k, options.seed, read_ranks(ranks), options.algorithm)
        for node in (identity(checked(node)) for node in nodes):
            if options.algorithm == "r-pivot":
                query = query_of(local, node)
                pivot, reasons = query.pivot, query.explanation()
            else:
                calls = calls_of(local, node)
                pivot, reasons = calls[0].pivot, explanation(calls, options.k)
            if node in neighbors.unknown:
                log.warning(f"No row of {edges} names the node {node!r}, so it is alone.")
            status = "unlucky" if pivot is None else "pivot" if pivot == node else "member"
            click.echo(f"{node}\t{node if pivot is None else pivot}\t{status}")
            if explain:
                click.echo("\n".join(reasons))
    log.info(f"{local.probes:,} probes, in the lists of {len(neighbors.lists):,} node(s).")
