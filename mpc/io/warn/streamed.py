"""Warn about suspicious ids in streamed input, from a bounded sample."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Flags
from mpc.core.errors import InputError
from mpc.core.keyed import columns, concat, distinct_rows
from mpc.core.ranks import ranks
from mpc.io.records import sources_in
from mpc.io.source import Source
from mpc.io.warn.graph import Signs, signs, warn_of_ids, warn_of_name

MOST_RECORDS = 2**16


class StreamChecks:
    """Checks the batches of a stream's first pass, and ignores later passes.

    To find an id under two sources it keeps the records with the lowest hashes, which are a fair sample.
    """

    def __init__(self) -> None:
        self._signs = Signs()
        self._records = np.empty((0, 2), np.int64)  # the hashes of an id and of its source, in order
        self._edges: Source | None = None
        self._is_done = False

    def see(self, source: Source, decoded: pa.Table, src: pa.Array, dst: pa.Array, kept: Flags) -> None:
        """Take in a batch, and refuse an id under two sources."""
        if self._is_done:
            return
        self._edges = self._edges or replace(source, rows=None)
        self._signs += signs(source.names, src, dst, kept)
        for ids, names in zip((src, dst), sources_in(source, decoded), strict=False):
            keys = ranks(ids, 0)
            records = distinct_rows(concat(self._records, columns(keys, ranks(names, 0))))
            for key in records[1:, 0][records[1:, 0] == records[:-1, 0]][:1]:
                raise InputError(
                    f"The id {ids[int(np.argmax(keys == key))].as_py()!r} occurs under two sources in {source.origin}, "
                    "and this command tells records apart by id alone. Save the frame that mpc.read_edges gives, "
                    "whose ids begin with their sources, and pass that."
                )
            self._records = records[:MOST_RECORDS]

    def end_pass(self) -> None:
        """Give the warnings, unless an earlier pass has ended already."""
        if self._edges and not self._is_done:
            warn_of_name(self._edges, takes_distances=False)
            warn_of_ids(self._edges, self._signs)
        self._is_done = True
