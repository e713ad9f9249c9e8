"""The ``replay`` and ``stream`` commands share these flags, checks and printing."""

import os
from collections.abc import Iterable, Mapping

import click

from mpc.core.errors import InputError
from mpc.io.write import check_output, check_report

op = click.option("--op", metavar="COL", help="The column of + and -, or of 1 and -1, if it is not found without.")


def check_outputs(
    outputs: Iterable[tuple[str | None, bool]],
    inputs: Iterable[str | None],
    reports: Iterable[tuple[str | None, bool]] = (),
) -> None:
    """Refuse, before any work, paths that collide or cannot be written. Each comes with whether it may be replaced."""
    read, seen = [name for name in inputs if name not in (None, "-")], set()
    for check, paths in ((check_output, outputs), (check_report, reports)):
        for path, overwrite in paths:
            if path is not None:
                check(path, overwrite, read, None)
                if os.path.realpath(path) in seen:
                    raise InputError(f"{path} is given for two outputs. Choose two paths.")
                seen.add(os.path.realpath(path))


def echo_counts(counts: Mapping[str, int]) -> None:
    """Print one named count on each line."""
    width = max(map(len, counts))
    click.echo("\n".join(f"{name.replace('_', ' '):<{width}}  {count:,}" for name, count in counts.items()))
