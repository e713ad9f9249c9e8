"""Guess a text file's format and layout from its first lines."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpc.core.errors import InputError
from mpc.io.columns import WantedColumns
from mpc.io.formats.hive import NO_PARTITIONS, FilePartitions
from mpc.io.formats.jsonl import JsonLayout
from mpc.io.guess.declared import declared_layout
from mpc.io.guess.json_layout import json_layout
from mpc.io.guess.sniff import sniff
from mpc.io.guess.whole_files import whole_readers
from mpc.io.source import EdgeList
from mpc.io.streams import COMPRESSIONS, as_utf8, is_utf8
from mpc.io.text.layout import Layout

AnyLayout = Layout | JsonLayout

log = logging.getLogger("mpc")


@dataclass(frozen=True)
class FileHead:
    """The first lines of a file, in UTF-8. ``complete`` says whether they are the whole file."""

    origin: str
    data: bytes
    complete: bool

    @classmethod
    def of(cls, origin: str, data: bytes, complete: bool) -> "FileHead":
        """Decode a file's first lines, and warn if they are not UTF-8."""
        decoded = as_utf8(data, origin)
        if not is_utf8(data):
            log.warning(f"{origin} is not UTF-8 and is read as Windows-1252. If ids look wrong, save it as UTF-8.")
        return cls(origin, decoded, complete)

    @property
    def suffix(self) -> str:
        """Return the file's extension apart from its compression: ".csv" for edges.csv.gz."""
        path = Path(self.origin.lower())
        return Path(path.stem).suffix if path.suffix in COMPRESSIONS else path.suffix

    def layout(
        self, wanted: WantedColumns, previous: AnyLayout | None = None, folders: FilePartitions = NO_PARTITIONS
    ) -> AnyLayout:
        """Guess how the file is written. ``previous`` is the layout of the file before it in the same input."""
        data, origin = self.data, self.origin
        table, objects = (None, previous) if isinstance(previous, JsonLayout) else (previous, None)
        return (
            (declared_layout(data, self.suffix, wanted, origin) if wanted.holds_pairs else None)
            or json_layout(data, wanted, origin, folders, objects)
            or sniff(data, wanted, origin, table, folders)
        )

    def whole(self, rest: Callable[[], bytes], files: int, spark: Any, wanted: WantedColumns) -> EdgeList | None:
        """Read the file in one piece if it is METIS, SIF or a matrix, and otherwise return None.

        ``rest`` returns the file's whole text, and ``files`` is the number of files in the input.
        """
        for kind, read in whole_readers(self.data, self.complete, self.suffix, wanted, files).items():
            if graph := read(self.data if self.complete else as_utf8(rest(), self.origin), spark, wanted, self.origin):
                if files > 1:
                    raise InputError(
                        f"{self.origin} is {kind}, which cannot be joined with other files. Name it alone."
                    )
                return graph
        return None
