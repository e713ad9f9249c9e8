"""The errors that a user can act on."""

from typing import Any


class InputError(ValueError):
    """The usage or the input is bad. The command line exits with status 2."""


class MemoryLimitError(RuntimeError):
    """A machine needed more than S words. The command line exits with status 3.

    ``report`` holds the rounds up to and including the one that failed.
    """

    report: Any = None


class ExecutorLostError(RuntimeError):
    """An executor left with tables that no checkpoint folder holds. The command line exits with status 1."""


class TooManyWords(Exception):
    """A step's result alone would not fit the machine. The step raises this before it allocates the ``words``."""

    def __init__(self, words: int) -> None:
        super().__init__(words)
        self.words = words
