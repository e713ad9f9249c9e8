"""Read partition columns, whose values are in the names of folders: ``item=10/`` gives the column item the value 10."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_bytes, from_numpy
from mpc.core.errors import InputError
from mpc.core.ranks import as_integer
from mpc.io.guess.evidence import SAMPLE_ROWS, ColumnSample

NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Partitions:
    """The partition columns of some files. ``values[name][path]`` is a file's value in the column ``name``."""

    values: dict[str, dict[Path, str]]

    @classmethod
    def below(cls, origin: str, paths: Sequence[Path]) -> "Partitions":
        """Find the columns that every file has in its folders below ``origin``, which may be a glob."""
        root = os.path.expanduser(re.sub(r"^file:(//(localhost)?(?=/))?", "", origin))
        parts = Path(root).parts
        globbed = (at for at, part in enumerate(parts) if re.search(r"[*?\[{]", part) and not os.path.exists(root))
        depth = next(globbed, len(parts))
        found = [dict(_column(folder) for folder in path.parts[depth:-1] if "=" in folder[1:]) for path in paths]
        names = [name for name in found[0] if all(name in each for each in found)] if found else []
        return cls({name: {path: each[name] for path, each in zip(paths, found, strict=True)} for name in names})

    def besides(self, names: Sequence[str]) -> list[str]:
        """Return the partition columns that are not among a file's own columns ``names``."""
        return [name for name in self.values if name not in names]

    def kind(self, name: str) -> pa.DataType:
        """Return a column's type: int64 if every value spells an integer, and otherwise string."""
        spelled = all(as_integer(value) is not None for value in set(self.values[name].values()) - {NULL})
        return pa.int64() if spelled else pa.string()

    def value(self, name: str, path: Path) -> str:
        """Return a file's value in a column that is to be read. Refuse a null."""
        if self.values[name][path] == NULL:
            raise InputError(f"Column {name!r} is null in {path.parent}. Remove that folder, or fill the column in.")
        return self.values[name][path]

    def sample(self, name: str, paths: Sequence[Path]) -> ColumnSample:
        """Return a column's value for each of ``paths``, followed by the values that only other files have."""
        values = self.values[name]
        sampled = [values[path] for path in paths]
        return ColumnSample([*sampled, *sorted(set(values.values()) - set(sampled))[: 100 * SAMPLE_ROWS]])


@dataclass(frozen=True)
class FilePartitions:
    """The partition columns of an input, seen from its file ``path``."""

    partitions: Partitions
    path: Path

    @property
    def names(self) -> list[str]:
        """Return the names of all partition columns."""
        return list(self.partitions.values)

    def besides(self, names: Sequence[str]) -> list[str]:
        """Return the partition columns that are not among the file's own columns ``names``."""
        return self.partitions.besides(names)

    def sample(self, name: str, rows: int) -> ColumnSample:
        """Return this file's value ``rows`` times, followed by the values of other files."""
        return self.partitions.sample(name, [self.path] * rows)

    def read(self, outer: list[str], first: int, chosen: Sequence[int]) -> tuple[tuple[str, str], ...]:
        """Return the name and value of each of the partition columns ``outer``, which are numbered from ``first``.

        The value of a column that is not ``chosen`` is left empty, so that more files have equal layouts.
        """
        return tuple(
            (name, self.partitions.value(name, self.path) if at in chosen else "")
            for at, name in enumerate(outer, first)
        )


NO_PARTITIONS = FilePartitions(Partitions({}), Path())


def _column(folder: str) -> tuple[str, str]:
    name, _, value = folder.partition("=")
    return unquote(name), unquote(value)


def repeated(value: str, count: int) -> pa.Array:
    """Return a column of text that holds one value ``count`` times."""
    return from_bytes([value.encode()], pa.large_string()).take(from_numpy(np.zeros(count, np.int32)))
