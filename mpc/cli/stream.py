"""The ``stream`` command clusters edges as they are read, without holding them all."""

import json
from typing import Any

import click

from mpc.cli import advice, flags, online_flags
from mpc.core.checks import check_integer, check_threshold
from mpc.core.errors import InputError
from mpc.io.columns import InputTable
from mpc.io.read import read_table
from mpc.io.scan import ScanOptions, scanning
from mpc.io.write import Destination, check_destinations, committing, stage_table, stage_text
from mpc.online.rows import ScannedRows, table_counts
from mpc.online.streaming.chunks import STREAMED, cluster_stream
from mpc.online.streaming.truncated_stream import MOST_NODES
from mpc.option_rules import check_options

REPORT_VERSION = 1


@click.command()
@click.argument("edges", metavar="[INPUT]", default="-")
@flags.output
@click.option("--algorithm", type=click.Choice(STREAMED), default=STREAMED[0], show_default=True)
@flags.flag("k", help="The budget of calls.")
@flags.flag("epsilon", help="Aim at an expected cost of at most (3 + E)·optimum.")
@flags.named("truncation_constant")
@click.option("--nodes", type=int, metavar="N", help="There are at most N nodes. It saves truncated-pivot memory.")
@click.option("--degree-classes", is_flag=True, help="Let truncated-pivot draw its own order as the degrees grow.")
@flags.named("seed", "ranks", "vertices", "src", "dst", "separator")
@online_flags.op
@flags.named("weight", "threshold")
@click.option("--report", metavar="FILE", help="Write the summary as .json.")
@flags.named("overwrite")
@advice.weights_only()
def stream(edges: str, output: str, report: str | None, overwrite: bool, nodes: int | None, **given: Any) -> None:
    """Cluster the edges of INPUT, or of standard input, as they go by, and report the passes and the peak words.

    pruned-pivot makes one pass. r-pivot, with r = k, makes at most 2r + 1, over a file. truncated-pivot makes one,
    and also takes deletions.
    """
    request = ScanOptions(*(given.pop(name) for name in ("src", "dst", "weight", "separator", "op")))
    ranks, vertices = given.pop("ranks"), given.pop("vertices")
    degree_classes = given.pop("degree_classes")
    options = check_options(given)
    if degree_classes and options.algorithm != "truncated-pivot":
        raise InputError("--degree-classes belongs to --algorithm truncated-pivot. Leave it out.")
    if degree_classes and ranks is not None:
        raise InputError("--degree-classes draws its own order, and --ranks fixes one. Give one of them.")
    if nodes is not None:
        check_integer("--nodes", nodes, 1, MOST_NODES)
        if options.algorithm != "truncated-pivot":
            raise InputError("--nodes belongs to --algorithm truncated-pivot. Leave it out.")
    if report is not None and not report.lower().endswith(".json"):
        raise InputError(f"--report is {report!r}; give a path that ends in .json.")
    destinations = [Destination("--output", output, overwrite), Destination("--report", report, overwrite)]
    check_destinations(destinations, online_flags.files(edges, ranks, vertices), None)
    listed = None if vertices is None else read_table(vertices, None, ("id",), InputTable.VERTICES)
    ranked = None if ranks is None else read_table(ranks, None, ("id", "rank"), InputTable.RANKS)
    with scanning(edges, request) as parts:
        rows = ScannedRows(parts, check_threshold(options.threshold, request.weight))
        result = cluster_stream(rows, options, listed, ranked, nodes, degree_classes)
    counts = {"rows": result.rows, **table_counts(result.table), "passes": result.passes}
    counts["peak_words"] = result.peak_words
    with committing() as commit:
        stage_table(commit, result.table, output, overwrite, counts["nodes"])
        if report is not None:
            stage_text(commit, report, json.dumps({"format_version": REPORT_VERSION, **counts}, indent=2) + "\n")
    online_flags.echo_counts(counts)
