"""Replace all the outputs of a call together, or none of them.

Every writer first *stages* its output, which writes and checks it without touching the earlier one. The commit then
installs the staged outputs, and deletes the earlier ones only once every new one has been seen whole in its place.
"""

import logging
import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mpc.core.errors import InputError

log = logging.getLogger("mpc")


class StagedOutput(ABC):
    """One output between its staging and the end of the commit."""

    can_undo = True  # Outputs whose installation cannot be taken back are installed last.

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def install(self) -> None:
        """Put the new output in its place. A failure of the storage is raised as an InputError."""

    @abstractmethod
    def undo(self) -> str:
        """Return to the earlier output as far as possible, and say in whole sentences what is where now."""

    @abstractmethod
    def clear(self) -> None:
        """Delete what was kept in order to undo."""

    @property
    def unchanged(self) -> str:
        """The sentence which says that the earlier output is in its place."""
        return f"Anything at {self} is as it was."


Commit = list[StagedOutput]  # A writer adds its output before it writes, so that a failed write is cleared too.


@contextmanager
def committing(commit: Commit | None = None) -> Iterator[Commit]:
    """Yield a commit, new unless one is given, and install what is staged in it if the block ends without an error.

    After a failure or Ctrl-C, the exception's message says what each path holds. A warning does so for an exception
    that is not ours to reword, and for SIGTERM.
    """
    commit = [] if commit is None else commit
    outcome = ""
    try:
        with ExitStack() as stack:
            try:
                yield commit
                signals = stack.enter_context(_holding_signals())
                for output in sorted(commit, key=lambda output: not output.can_undo):
                    output.install()
            except BaseException as error:
                if not commit:
                    raise
                stack.enter_context(_holding_signals())
                outcome = " ".join(output.undo() for output in commit)
                if isinstance(error, InputError):
                    raise InputError(f"{error} {outcome}") from error.__cause__
                if not isinstance(error, KeyboardInterrupt):
                    log.warning(outcome)
                raise
            outcome = " ".join(f"The whole new output is at {output}." for output in commit)
            for output in commit:
                output.clear()
            if signal.SIGTERM in signals:
                log.warning(outcome)
    except KeyboardInterrupt:
        if outcome:
            raise KeyboardInterrupt(f"Interrupted. {outcome}") from None
        raise


@contextmanager
def _holding_signals() -> Iterator[list[int]]:
    """Put off Ctrl-C and SIGTERM until the block ends, and yield the list of those that have arrived.

    An interrupt would end only Python's wait for a rename. The JVM would go on with it, behind the back of any undoing.
    """
    arrived: list[int] = []
    try:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():  # No other thread is ever interrupted.
                for number in (signal.SIGINT, signal.SIGTERM):
                    if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                        stack.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, _: arrived.append(number))
            yield arrived
    finally:
        if arrived:
            signal.raise_signal(signal.SIGTERM if signal.SIGTERM in arrived else signal.SIGINT)


def check_row_count(name: object, written: int, expected: int) -> None:
    """Refuse a staged table that does not have as many rows as the run has counted."""
    if written != expected:
        raise InputError(
            f"Cannot write {name}: {written:,} rows were written, but the run counted {expected:,}. Stored rows were "
            "lost or repeated on the way. Run again, and if you gave --checkpoint-dir, empty that folder first."
        )
