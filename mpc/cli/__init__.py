"""The command line. Each command is a module of its own, loaded when it is called."""

import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

import click

from mpc.core.errors import ExecutorLostError, InputError, MemoryLimitError
from mpc.core.version import VERSION
from mpc.platform.interrupts import quiet_interrupts
from mpc.platform.session import active_session, as_own_program, stop_own_session
from mpc.platform.yarn import tell_submitter
from mpc.simulator.spark.errors import CheckpointError

COMMANDS = [
    "cluster",
    "score",
    "explain",
    "review",
    "tune",
    "generate",
    "verify",
    "compare",
    "lookup",
    "replay",
    "stream",
]
STATUS = {ExecutorLostError: 1, CheckpointError: 1, MemoryError: 1, InputError: 2, MemoryLimitError: 3}


class Interrupted(BaseException):
    """A KeyboardInterrupt on its way past click."""


class Commands(click.Group):
    """A group of commands that imports the command ``name`` from the module ``mpc.cli.name`` when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(import_module(f"mpc.cli.{cmd_name}"), cmd_name) if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:  # click would drop its message, which says which output stands
            raise Interrupted(*interrupt.args) from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION)
def commands() -> None:
    """Correlation clustering: from pairs that are similar to clusters that disagree with few of them."""


def _is_not_a_repeat(warnings: set[str], record: logging.LogRecord) -> bool:
    """Filter out repeats of a warning, which arise when a command reads its input many times."""
    is_first = record.getMessage() not in warnings
    if record.levelno == logging.WARNING:
        warnings.add(record.getMessage())
    return is_first


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit.

    The status is 0, or 1 for a failure of the platform or Ctrl-C, 2 for bad usage or input, 3 if a machine exceeded S.
    """
    try:
        with quiet_interrupts():
            _run(arguments)
    except (Interrupted, KeyboardInterrupt) as interrupt:
        click.echo(str(interrupt) or "Interrupted.", err=True)
        sys.exit(1)


def _run(arguments: Sequence[str] | None) -> NoReturn:
    """Run a command with its progress and its errors on standard error, and stop any session that it started."""
    log, progress = logging.getLogger("mpc"), logging.StreamHandler(sys.stderr)
    level, borrowed = log.level, active_session()
    progress.addFilter(partial(_is_not_a_repeat, set()))
    log.addHandler(progress)
    log.setLevel(logging.INFO)
    try:
        with as_own_program():
            commands.main(arguments, prog_name="pruned-pivot")
    except tuple(STATUS) as error:
        message = f"Error: {str(error) or 'Out of memory.'}"
        click.echo(message, err=True)
        tell_submitter(message)
        sys.exit(next(status for kind, status in STATUS.items() if isinstance(error, kind)))
    except SystemExit as end:
        if isinstance(end.__context__, click.ClickException):
            tell_submitter(f"Error: {end.__context__.format_message()}")
        raise
    finally:
        log.removeHandler(progress)
        log.setLevel(level)
        with suppress(ConnectionError):  # the JVM has ended already
            if borrowed is None and (started := active_session()):
                stop_own_session(started)
