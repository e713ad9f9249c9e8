"""The ``verify`` and ``compare`` commands share these flags, and the writing of their reports."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from mpc.cli import flags
from mpc.core.checks import check_seed
from mpc.core.errors import InputError
from mpc.experiments.trials import ExperimentGraph, ExperimentReport
from mpc.io.write import committing
from mpc.pipeline.run import Outputs

MOST_VALUES = 1000


def _integers(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[int]:
    """Parse lists and ranges such as 2,4,8 and 2-30 into distinct integers in ascending order."""
    numbers: set[int] = set()
    for part in (part.strip() for value in values for part in value.split(",")):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= MOST_VALUES:
            raise click.BadParameter(f"{part!r} is neither an integer nor a range of up to {MOST_VALUES}, like 2-30.")
        numbers.update(span)
    return sorted(numbers)


def integers(flag: str, name: str, default: str, meaning: str) -> flags.Decorator:
    """Make a flag that takes lists such as 2,4,8 and ranges such as 2-30, and may be repeated."""
    shared: dict[str, Any] = {"metavar": "LIST", "multiple": True, "callback": _integers, "show_default": True}
    return click.option(flag, name, default=[default], help=meaning, **shared)


def seeds(default: int, least: int) -> flags.Decorator:
    """Make the flags --seeds and --seed, which say how many seeds to run and which is the first."""
    count = click.IntRange(least, 1_000_000)
    return flags.together(
        click.option("--seeds", type=count, metavar="N", default=default, show_default=True, help="How many seeds."),
        click.option("--seed", type=int, default=0, show_default=True, help="The first seed."),
    )


def seed_list(first: int, count: int) -> list[int]:
    """Return ``count`` consecutive seeds, from ``first`` on."""
    return [check_seed(first + at) for at in range(count)]


def own_graph(edges: str | None, src: str | None, dst: str | None, separator: str | None) -> ExperimentGraph | None:
    """Describe the edge list that the user named, or return None if the graph is to be generated."""
    if edges is None and (src or dst or separator):
        raise InputError("--src, --dst and --separator describe INPUT. Give an edge list, or leave them out.")
    return None if edges is None else ExperimentGraph(edges, edges, src, dst, separator)


def write_reports(findings: ExperimentReport, as_html: Callable[[], str], outputs: Outputs, spark: Any) -> None:
    """Write all the reports of an experiment in one commit."""
    with committing() as commit:
        outputs.stage_reports(commit, as_html, lambda: json.dumps(asdict(findings), indent=2) + "\n", spark)
