"""Work with paths that only a Spark Connect server reaches.

A client cannot call the server's file system. It can only ask which files a read would list, which leaves out names
that start with ``.`` or ``_``, and have Spark overwrite a folder.
"""

import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from mpc.io.storage.listing import HIDDEN, MARKERS
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Kind, Location, literal

ROOT = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+:(//[^/]*)?)?")


class ServerPath(Location):
    """A path on a Connect server, kept as the user gave it because only the server knows its default file system."""

    renames_whole = reads_whole_files = False

    def __init__(self, spark: Any, name: str) -> None:
        self._spark = spark
        self._root, self._path = _split(name)

    def __str__(self) -> str:
        return self._root + self._path

    def __truediv__(self, name: str) -> "ServerPath":
        return type(self)(self._spark, self._root + posixpath.join(self._path, name))

    @property
    def parent(self) -> "ServerPath | None":
        above = posixpath.dirname(self._path)
        return None if self._path in ("/", ".") else type(self)(self._spark, self._root + (above or "."))

    def kind(self) -> Kind | None:
        inside = self._inside()
        return None if inside is None else "file" if inside == [""] else "folder"

    def entries(self) -> dict[str, Kind]:
        found: dict[str, Kind] = {
            file.partition("/")[0]: "folder" if "/" in file else "file" for file in self._inside() or []
        }
        if self._listed(f"{literal(self.uri)}/{{{','.join(MARKERS)}}}") is not None:
            found |= {marker: "file" for marker in MARKERS if (self / marker).exists()}
        if "_temporary" in found and (self / "_SUCCESS").exists():
            found["_SUCCESS"] = "file"
        return dict(sorted(found.items()))

    def matches(self) -> list[Location]:
        """Have Spark match the glob. It reports only files, never folders."""
        base = self.before_wildcards()
        if "**" in self._path or base == self or self.exists():
            return super().matches()
        assert isinstance(base, ServerPath)
        inside = map(base._relative, self._listed(self.uri) or [])
        return [(base / file).as_listed("file") for file in inside if not any(map(HIDDEN.match, file.split("/")))]

    def first_bytes(self, size: int) -> bytes:
        lines = self._spark.read.text(literal(self.uri)).selectExpr(f"substring(cast(value as binary), 1, {size})")
        return b"\n".join(bytes(row[0]) for row in lines.limit(4).collect())[:size]

    def sizes(self) -> dict[str, int]:
        raise OSError("Spark Connect does not tell the sizes of files")

    def write(self, start: bytes = b"", parts: Sequence[Location] = ()) -> None:
        raise OSError("Spark Connect writes only folders of parts")

    def rename(self, to: Location) -> None:
        raise OSError("Spark Connect cannot rename")

    def touch(self) -> None:
        """Create a folder with one Parquet part, since a client cannot create a single file."""
        self._spark.range(0, 1, 1, 1).write.parquet(self.uri, mode="overwrite")

    def remove(self) -> None:
        """Empty the folder by overwriting it with no partitions. The folder itself stays."""
        if self.exists():
            options = {"partitionOverwriteMode": "static", "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false"}
            nothing = self._spark.range(0, 0, 1, 1).selectExpr("id", "id as part")
            nothing.write.options(**options).parquet(self.uri, mode="overwrite", partitionBy="part")

    def _inside(self) -> list[str] | None:
        """Return the relative paths of the files below this path: [""] for a file, and None if nothing is there."""
        files = self._listed(literal(self.uri))
        return None if files is None else list(map(self._relative, files))

    def _relative(self, file: str) -> str:
        own = "/" if self._path == "." else f"/{self._path.strip('/')}/".replace("//", "/")
        return f"{_split(file)[1]}/".partition(own)[2].rstrip("/")

    def _listed(self, pattern: str) -> list[str] | None:
        """Return the files that Spark would read for a glob, or None if it matches nothing."""
        try:
            return sorted(map(unquote, self._spark.read.text(pattern, recursiveFileLookup=True).inputFiles()))
        except Exception as error:
            if "PATH_NOT_FOUND" in str(error):
                return None
            raise


class ServerScratch(ServerPath):
    """A folder on the server that this package both makes and removes. Once it is empty, it counts as gone."""

    def kind(self) -> Kind | None:
        return "folder" if self._inside() else None

    def children(self) -> list[str]:
        return sorted({file.partition("/")[0] for file in self._inside() or []})


def _split(name: str) -> tuple[str, str]:
    """Split a path into its scheme with its authority, and the normalized rest."""
    match = ROOT.match(name)
    root = match[0] if match else ""
    return root, posixpath.normpath(name[len(root) :] or "/")


def finds(spark: Any, name: str) -> bool:
    """Return whether a server has a path, and lets its clients read there."""
    with suppress(Exception):
        return ServerPath(spark, name).exists()
    return False


def spark_shares(folder: LocalPath, spark: Any) -> bool:
    """Return whether a task finds a file that this process puts in a folder."""
    with suppress(Exception):
        stage = (folder / "probe").new_stage()
        try:
            (stage / "probe").write(b"probe")
            return bool(spark.read.text(literal((stage / "probe").uri)).collect())
        finally:
            stage.remove()
    return False
