"""Define the interface to a path on any file system, so that listing, checking and replacing are written once."""

import re
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from typing import Literal

Kind = Literal["file", "folder"]
WILDCARD = re.compile(r"[*?\[{\\]")


class Location(ABC):
    """A path on a local disk, on one of Hadoop's file systems, or behind a Spark Connect server."""

    renames_whole = True  # false for an object store, which copies and deletes a folder's files one by one
    reads_whole_files = True  # false where ``first_bytes`` gives only a file's first lines
    listed: Kind | None = None  # what a listing showed it to be, which saves a request for each match of a glob

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def __truediv__(self, name: str) -> "Location": ...

    @property
    @abstractmethod
    def parent(self) -> "Location | None":
        """Return the folder that contains this path, or None for a root."""

    @abstractmethod
    def kind(self) -> Kind | None:
        """Return "file" or "folder", or None if nothing is there."""

    @abstractmethod
    def entries(self) -> dict[str, Kind]:
        """Return the name and kind of each entry of this folder, sorted by name."""

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """Return the bytes of each entry of this folder, with 0 for a subfolder.

        A file has one entry, whose name is empty. A path where nothing exists has none.
        """

    @abstractmethod
    def first_bytes(self, size: int) -> bytes:
        """Return the first ``size`` bytes of this file."""

    @abstractmethod
    def write(self, start: bytes = b"", parts: Sequence["Location"] = ()) -> None:
        """Create this file and its parent folders.

        It holds ``start``, followed by the content of the files ``parts``.
        """

    @abstractmethod
    def remove(self) -> None:
        """Delete whatever is there."""

    @abstractmethod
    def rename(self, to: "Location") -> None:
        """Move this file or folder to a path where nothing exists."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Location) and self.uri == other.uri

    def __hash__(self) -> int:
        return hash(self.uri)

    @property
    def uri(self) -> str:
        """Return the path in the form that Spark takes."""
        return str(self)

    @property
    def canonical(self) -> str:
        """Return one spelling of the path for comparisons, since several schemes can lead to the same store."""
        return re.sub(r"^abfss:", "abfs:", re.sub(r"^s3[an]:", "s3:", str(self)))

    @property
    def name(self) -> str:
        """Return the last part of the path."""
        return str(self).rstrip("/").rpartition("/")[2]

    @property
    def real(self) -> "Location":
        """Return the location with its symbolic links and its viewfs mounts followed."""
        return self

    def upwards(self) -> Iterator["Location"]:
        """Yield this location and then each folder above it, up to the root."""
        place: Location | None = self
        while place is not None:
            yield place
            place = place.parent

    def exists(self) -> bool:
        """Return whether anything is there."""
        return self.kind() is not None

    def as_listed(self, kind: Kind) -> "Location":
        """Record the kind that a listing showed for this location, and return the location."""
        self.listed = kind
        return self

    def children(self) -> list[str]:
        """Return the names in this folder, or an empty list if it is not a folder."""
        return list(self.entries()) if self.kind() == "folder" else []

    def touch(self) -> None:
        """Create an empty file here."""
        self.write()

    def new_stage(self) -> "Location":
        """Return a new hidden folder beside this location, in which its replacement can be written."""
        assert self.parent is not None
        return self.parent / f".{self.name[:40]}.{uuid.uuid4().hex[:12]}.unfinished"

    def inode(self) -> int | None:
        """Return a number that follows this file or folder through renames, or None if there is none."""
        return None

    def flush(self) -> None:
        """Force this file, or this folder's files, to the disk. Hadoop's file systems do so when a file is closed."""
        return

    def swap_in(self, new: "Location", spare: "Location") -> "Location | None":
        """Replace what is here by ``new`` in one atomic step, and return where it went: to ``new`` or to ``spare``.

        Return None, with nothing changed, if the file system cannot do that.
        """
        return None

    def matches(self) -> list["Location"]:
        """Return this location if it exists, and otherwise what it matches as a glob."""
        if self.exists():
            return [self]
        base = self.before_wildcards()
        if base == self:
            return []
        patterns = alternatives(self.uri[len(base.uri) :].strip("/"))
        return sorted({match for pattern in patterns for match in _matching(base, pattern.split("/"))}, key=str)

    def before_wildcards(self) -> "Location":
        """Return the leading part of a glob that has no wildcards."""
        return list(takewhile(lambda place: not WILDCARD.search(place.name), reversed([*self.upwards()])))[-1]


def _matching(place: Location, parts: list[str]) -> Iterator[Location]:
    """Yield the matches below ``place``. As in Python's glob, ``**`` is any depth and wildcards skip dot files."""
    if not parts:
        yield place
    elif not WILDCARD.search(parts[0]):
        if (place / parts[0]).exists():
            yield from _matching(place / parts[0], parts[1:])
    elif (place.listed or place.kind()) == "folder":
        # Translate Hadoop's escapes and negation into those of fnmatch.
        pattern = re.sub(r"\\(.)", r"[\1]", parts[0].replace("[^", "[!"))
        if pattern == "**":
            yield from _matching(place, parts[1:])
        for name, kind in place.entries().items():
            if fnmatchcase(name, pattern) and (pattern.startswith(".") or not name.startswith(".")):
                rest = parts if pattern == "**" else parts[1:]
                yield from _matching((place / name).as_listed(kind), rest) if kind == "folder" or not rest else ()


def alternatives(pattern: str) -> list[str]:
    """Expand the braces of a glob: "{a,b}.csv" gives "a.csv" and "b.csv"."""
    group = re.search(r"\{([^{}]*)\}", pattern)
    if not group:
        return [pattern]
    before, after = pattern[: group.start()], pattern[group.end() :]
    return [each for option in group[1].split(",") for each in alternatives(before + option + after)]


def literal(path: str) -> str:
    """Escape a path, so that as a Hadoop glob it matches only itself."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)
