"""Fit the readers' advice to ``lookup``, ``stream`` and ``replay``, which have no ``--engine`` and take a pair's number
only as ``--weight``.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from mpc.core.errors import InputError

log = logging.getLogger("mpc")

SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
LACKING = re.compile(r"(?<![\w/-])--(distance|probability|signed)\b")
ALTERNATIVES = re.compile(rf"(?<=--weight)((,| or) {LACKING.pattern})+")  # as in "--weight or --distance"
USE_WEIGHT = "To leave pairs out, give their column as --weight, with the lowest value to keep as --threshold."
REMOVE_FAR = "Remove the far pairs from the input, or use the cluster command."


@contextmanager
def weights_only() -> Iterator[None]:
    """In the warnings and errors of this block, replace each sentence that advises another flag for numbers."""
    log.addFilter(_fit_record)
    try:
        yield
    except InputError as error:
        error.args = (_fitted(str(error)),)
        raise
    finally:
        log.removeFilter(_fit_record)


def _fit_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = _fitted(record.getMessage()), None
    return True


def _fitted(message: str) -> str:
    def fitted(sentence: str) -> str:
        lacking = set(LACKING.findall(sentence))
        return REMOVE_FAR if lacking == {"distance"} else USE_WEIGHT if lacking else sentence

    message = message.replace("--engine spark", "the cluster command on Spark")
    return " ".join(map(fitted, SENTENCE_END.split(ALTERNATIVES.sub("", message))))
