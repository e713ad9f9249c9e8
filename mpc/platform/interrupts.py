"""Ctrl-C on Spark, which cancels the jobs and raises a plain KeyboardInterrupt.

PySpark's own handler asks the JVM to cancel over the connection on which the interrupted call is waiting. The request
is never read, the connection breaks, and py4j logs several tracebacks. The handler here takes its place for a while.
"""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from mpc.io.storage.failures import is_spark_error

PY4J_LOGS = ("", "py4j.clientserver", "py4j.java_gateway")  # it writes to the root logger too
CANCEL_SECONDS = 5  # how long to wait for a JVM that does not answer


class InterruptHandler:
    """A handler of SIGINT, which remembers whether it was called."""

    def __init__(self) -> None:
        self.called = False

    def __call__(self, *_: object) -> NoReturn:
        self.called = True
        _cancel_jobs()
        raise KeyboardInterrupt

    def filter(self, record: logging.LogRecord) -> bool:
        """Drop what py4j logs about the calls that were interrupted."""
        return not (self.called and "py4j" in record.pathname)


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Handle Ctrl-C in this block in place of Python or PySpark. A handler of the user's own stays in charge.

    A failure of Spark that follows from the interruption, such as a cancelled job, becomes a KeyboardInterrupt too.
    """
    before = signal.getsignal(signal.SIGINT)
    is_standard = before is signal.default_int_handler or getattr(before, "__module__", "").startswith("pyspark.")
    if not is_standard or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = InterruptHandler()
    signal.signal(signal.SIGINT, handler)
    for name in PY4J_LOGS:
        logging.getLogger(name).addFilter(handler)
    try:
        yield
    except Exception as error:
        if handler.called and (isinstance(error, ConnectionError) or is_spark_error(error)):
            raise _interrupt_behind(error) from None
        raise
    finally:
        if handler.called:
            _cancel_jobs()  # a job that the JVM was still planning may have started since
        for name in PY4J_LOGS:
            logging.getLogger(name).removeFilter(handler)
        signal.signal(signal.SIGINT, before)


@contextmanager
def keeping_the_handler() -> Iterator[None]:
    """Put our handler back after a block that starts a SparkContext, which installs PySpark's."""
    before = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if isinstance(before, InterruptHandler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, before)


def _interrupt_behind(error: BaseException | None) -> KeyboardInterrupt:
    """Return the KeyboardInterrupt that was being handled when the error arose, since it may have a message."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return KeyboardInterrupt(*error.args) if error else KeyboardInterrupt()


def _cancel_jobs() -> None:
    """Cancel the jobs of this process's SparkContext, from a new thread, which has a connection of its own.

    A Connect client has no SparkContext, and cancels its request by itself.
    """
    context: Any = getattr(getattr(sys.modules.get("pyspark"), "SparkContext", None), "_active_spark_context", None)

    def cancel() -> None:
        with suppress(Exception):  # under spark-submit, Ctrl-C also ends the JVM
            context.cancelAllJobs()

    if context is not None:
        thread = threading.Thread(target=cancel, daemon=True)
        thread.start()
        thread.join(CANCEL_SECONDS)
