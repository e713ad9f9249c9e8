"""."""

from dataclasses import dataclass, field

import pyarrow as pa

from mpc.io.text import values
from mpc.io.warn.ignored import ValueRange, range_of

FEW_WORDS = 1000


@dataclass
class ParseSummary:
    """What the blocks of one file have shown so far."""

    lines: int = 0
    rows: int = 0
    negative: bool = False
    words: int = 0  # ids that are not integers, counted up to about FEW_WORDS
    first_word: str = ""
    spans: dict[int, ValueRange] = field(default_factory=dict)  # of the watched columns

    def watch(self, at: int, texts: pa.Array) -> None:
        """Take in some values of an ignored column."""
        if span := range_of(texts):
            self.spans[at] = span.joined(self.spans.get(at))

    def count_words(self, ids: pa.Array) -> None:
        """A few words among integers are mostly "Total", "NaN" and the like."""
        if self.words <= FEW_WORDS and len(words := values.words_among(ids)):
            self.words += len(words)
            self.first_word = self.first_word or words[0].as_py()
