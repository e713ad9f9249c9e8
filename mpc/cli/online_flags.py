"""The ``replay`` and ``stream`` commands share these flags and helpers."""

from collections.abc import Mapping

import click

op = click.option("--op", metavar="COL", help="The column of + and -, or of 1 and -1, if it is not found without.")


def files(*names: str | None) -> list[str]:
    """Return the inputs that were given and are not standard input."""
    return [name for name in names if name is not None and name != "-"]


def echo_counts(counts: Mapping[str, int]) -> None:
    """Print one named count on each line."""
    width = max(map(len, counts))
    click.echo("\n".join(f"{name.replace('_', ' '):<{width}}  {count:,}" for name, count in counts.items()))
