"""Work with paths on Hadoop's file systems, such as HDFS or an object store.

The DataFrame API cannot rename, so this is the one part of the storage code that calls the JVM.
"""

import os
import re
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

from mpc.io.storage.location import Kind, Location

# The classes that rename a folder in one step. Any other is treated as an object store, whatever its scheme.
WHOLE_RENAMES = re.compile(r"((Raw|Proxy)?Local|Distributed|S?WebHdfs)FileSystem")


class FileSystem(NamedTuple):
    """The JVM's objects for one file system, kept because they are slow to look up."""

    system: Any
    path_class: Any
    spark: Any
    class_name: str


def configuration(spark: Any) -> Any:
    """Return Hadoop's settings, overridden by those of the session."""
    return spark._jsparkSession.sessionState().newHadoopConf()


def hadoop_path(spark: Any, name: str) -> "HadoopPath":
    """Return the location that a path means to a classic Spark session."""
    path_class = spark._jvm.org.apache.hadoop.fs.Path
    plain = path_class(name)
    system = plain.getFileSystem(configuration(spark))
    qualified = system.makeQualified(plain if plain.toUri().getPath() else path_class(f"{name}/"))
    root, _, path = qualified.toString().rpartition(qualified.toUri().getPath())
    files = FileSystem(system, path_class, spark, system.getClass().getSimpleName())
    return HadoopPath(files, root, path or qualified.toUri().getPath())


class HadoopPath(Location):
    """A path on a Hadoop file system. ``root`` is the scheme and the authority, and ``path`` starts with a slash."""

    def __init__(self, files: FileSystem, root: str, path: str) -> None:
        self._files, self._system, self._root, self._path = files, files.system, root, path
        self.renames_whole = bool(WHOLE_RENAMES.fullmatch(files.class_name))

    def __str__(self) -> str:
        return self._root + self._path

    def __truediv__(self, name: str) -> "HadoopPath":
        return HadoopPath(self._files, self._root, f"{self._path.rstrip('/')}/{name}")

    @property
    def canonical(self) -> str:
        """Return the path under its name node's canonical name, since a name node has several."""
        if self._root == "file:":
            return os.path.realpath(self._path)
        service = self._root.startswith("hdfs:") and self._system.getCanonicalServiceName()
        return f"hdfs://{service}{self._path}" if service else super().canonical

    @property
    def parent(self) -> "HadoopPath | None":
        return None if self._path == "/" else HadoopPath(self._files, self._root, self._path.rpartition("/")[0] or "/")

    @property
    def real(self) -> "HadoopPath":
        """Return the path on the file system behind a viewfs mount, which decides how it is renamed."""
        if not self._files.class_name.startswith("View"):
            return self
        existing = next((place for place in self.upwards() if place.exists()), None)  # Hadoop resolves no other.
        if existing is None:
            return self
        found = hadoop_path(self._files.spark, self._system.resolvePath(self._java(existing)).toString())
        rest = str(self).removeprefix(str(existing)).strip("/")
        return found / rest if rest else found

    def exists(self) -> bool:
        return self._system.exists(self._java(self))

    def kind(self) -> Kind | None:
        path = self._java(self)
        return "folder" if self._system.isDirectory(path) else "file" if self._system.exists(path) else None

    def entries(self) -> dict[str, Kind]:
        found = sorted(
            (each.getPath().getName(), each.isDirectory()) for each in self._system.listStatus(self._java(self))
        )
        return {name: "folder" if is_folder else "file" for name, is_folder in found}

    def sizes(self) -> dict[str, int]:
        kind = self.kind()
        if kind == "file":
            return {"": self._system.getFileStatus(self._java(self)).getLen()}
        found = self._system.listStatus(self._java(self)) if kind else []
        return {each.getPath().getName(): 0 if each.isDirectory() else each.getLen() for each in found}

    def first_bytes(self, size: int) -> bytes:
        path = self._java(self)
        size = min(size, self._system.getFileStatus(path).getLen())
        with closing(self._system.open(path)) as stream:
            return bytes(self._files.spark._jvm.org.apache.commons.io.IOUtils.toByteArray(stream, size))

    def write(self, start: bytes = b"", parts: Sequence[Location] = ()) -> None:
        out = self._system.create(self._java(self))
        try:
            with closing(out):
                out.write(bytearray(start))
                for part in parts:
                    with closing(self._system.open(self._java(part))) as stream:
                        self._files.spark._jvm.org.apache.hadoop.io.IOUtils.copyBytes(stream, out, 2**20, False)
        except BaseException:
            with suppress(Exception):  # closing has published what was written so far
                self.remove()
            raise

    def remove(self) -> None:
        if not self._system.delete(self._java(self), True) and self.exists():
            raise OSError(f"{self} could not be deleted")

    def rename(self, to: Location) -> None:
        if not self._system.rename(self._java(self), self._java(to)):
            raise OSError(f"{self} could not be renamed to {to}")

    def _java(self, place: Location) -> Any:
        return self._files.path_class(str(place))
