"""Work with paths that this process can open itself."""

import ctypes
import glob
import os
import shutil
import stat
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
        return f"file:///{self.path.absolute().as_posix().removeprefix('/')}"

    @property
    def canonical(self) -> str:
        return os.path.normcase(self.path).replace(os.sep, "/")

    @property
    def name(self) -> str:
        return self.path.name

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

    def sizes(self) -> dict[str, int]:
        def size(status: os.stat_result) -> int:
            return 0 if stat.S_ISDIR(status.st_mode) else status.st_size

        try:
            own = self.path.stat()
        except FileNotFoundError:
            return {}
        if not stat.S_ISDIR(own.st_mode):
            return {"": own.st_size}
        return {entry.name: size(entry.lstat()) for entry in self.path.iterdir()}

    def first_bytes(self, size: int) -> bytes:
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

    def inode(self) -> int | None:
        return (self.path.stat().st_ino or None) if self.exists() else None

    def flush(self) -> None:
        for file in filter(Path.is_file, self.path.iterdir() if self.path.is_dir() else [self.path]):
            # Windows syncs only a file that is open for writing. An executor's file may belong to another user.
            with file.open("rb+" if os.access(file, os.W_OK) else "rb") as stream:
                os.fsync(stream.fileno())  # Some file systems report a full disk only now.

    def swap_in(self, new: Location, spare: Location) -> Location | None:
        source = Path(str(new))
        if source.is_file() and self.path.is_file():
            shutil.copymode(self.path, source)
            if _link(self.path, Path(str(spare))):
                source.replace(self.path)
                return spare
        return new if _exchange(source, self.path) else None

    def matches(self) -> list[Location]:
        if self.exists():
            return [self]
        found = {Path(match) for pattern in alternatives(str(self)) for match in glob.glob(pattern, recursive=True)}
        return [LocalPath(match) for match in sorted(found)]


def _link(file: Path, name: Path) -> bool:
    """Give a file a second name, where the file system can."""
    try:
        os.link(file, name)
    except OSError:
        return False
    return True


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, where the system can. A plain rename cannot replace a folder."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return swap is not None and swap(AT_FDCWD, bytes(first), AT_FDCWD, bytes(second), RENAME_EXCHANGE) == 0
