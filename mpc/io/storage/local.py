"""Work with paths that this process can open itself."""

import ctypes
import glob
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from mpc.io.storage.location import Kind, Location, alternatives

AT_FDCWD, RENAME_EXCHANGE = -100, 2


class LocalPath(Location):
    """A path on a disk of this machine, or on a mount."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def __str__(self) -> str:
        return str(self.path)

    def __fspath__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "LocalPath":
        return LocalPath(self.path / name)

    @property
    def uri(self) -> str:
        return f"file://{self.path.absolute()}"

    @property
    def parent(self) -> "LocalPath | None":
        return None if self.path.parent == self.path else LocalPath(self.path.parent)

    @property
    def real(self) -> "LocalPath":
        return LocalPath(os.path.realpath(self.path))

    def kind(self) -> Kind | None:
        return "folder" if os.path.isdir(self.path) else "file" if os.path.exists(self.path) else None

    def entries(self) -> dict[str, Kind]:
        with os.scandir(self.path) as found:
            return {each.name: "folder" if each.is_dir() else "file" for each in sorted(found, key=lambda e: e.name)}

    def start(self, size: int) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(size)

    def write(self, start: bytes = b"", parts: Sequence[Location] = ()) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("wb") as out:
            out.write(start)
            for part in parts:
                with open(str(part), "rb") as stream:
                    shutil.copyfileobj(stream, out)

    def remove(self) -> None:
        if self.path.is_dir():
            shutil.rmtree(self.path)
        elif os.path.lexists(self.path):
            self.path.unlink()

    def rename(self, to: Location) -> None:
        self.path.rename(str(to))

    def new_stage(self) -> "LocalPath":
        self.path.parent.mkdir(parents=True, exist_ok=True)
        stage = tempfile.mkdtemp(".unfinished", f".{self.name[:40]}.", self.path.parent)
        shutil.copymode(self.path.parent, stage)  # executors may run as another user
        return LocalPath(stage)

    def swap_in(self, new: Location) -> bool:
        source = Path(str(new))
        _flush(source)
        both_files = source.is_file() and self.path.is_file()
        if both_files:
            shutil.copymode(self.path, source)
        if both_files or not self.path.exists():
            source.replace(self.path)
            return True
        return _exchange(source, self.path)

    def matches(self) -> list[Location]:
        if self.exists():
            return [self]
        found = {Path(match) for pattern in alternatives(str(self)) for match in glob.glob(pattern, recursive=True)}
        return [LocalPath(match) for match in sorted(found)]


def _flush(path: Path) -> None:
    """Force a file, or a folder's files, to the disk. Some file systems report a full disk only then."""
    for file in path.iterdir() if path.is_dir() else [path]:
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system can. A plain rename cannot replace a folder."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return swap is not None and swap(AT_FDCWD, bytes(first), AT_FDCWD, bytes(second), RENAME_EXCHANGE) == 0
