"""Summarize the rows of a text file while it is parsed, for warnings and for the line numbers in errors."""

from dataclasses import dataclass, field

import pyarrow as pa

from mpc.io.text import values
from mpc.io.warn.ignored import range_of
from mpc.io.warn.scores import ValueRange

FEW_WORDS = 1000


@dataclass
class ParseSummary:
    """What the parser has seen in the blocks of one file so far. ``negative`` says that a rating was below 0."""

    lines: int = 0
    rows: int = 0
    negative: bool = False
    words: int = 0  # ids that are not integers, counted up to about FEW_WORDS
    first_word: str = ""
    # This holds the range of each watched column, by its index.
    spans: dict[int, ValueRange] = field(default_factory=dict)

    def watch(self, at: int, texts: pa.Array) -> None:
        """Widen the recorded range of the ignored column ``at`` to cover these values."""
        if span := range_of(texts):
            self.spans[at] = span + self.spans.get(at, span)

    def count_words(self, ids: pa.Array) -> None:
        """Count the ids that are not integers. A few of them among integers are mostly "Total", "NaN" and the like."""
        if self.words <= FEW_WORDS and len(words := values.words_among(ids)):
            self.words += len(words)
            self.first_word = self.first_word or words[0].as_py()
