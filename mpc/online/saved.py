"""This module writes and reads the file in which a dynamic clustering is saved.

The file has four parts: a *magic* line that names the class and the format's version, a line of JSON, an array of
little-endian int32s, and the SHA-256 of all that.
"""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpc.core.compiled import Ints
from mpc.core.errors import InputError
from mpc.io.storage.commit import Commit, committing
from mpc.io.storage.local import LocalPath
from mpc.io.storage.paths import locate
from mpc.io.storage.staging import staging
from mpc.io.streams import reading

DIGEST_BYTES = hashlib.sha256().digest_size
MAGIC_BYTES = 64

FilePath = str | os.PathLike[str]


class SavedKind(NamedTuple):
    """A class that can be saved, with its name in ``replay --algorithm`` and the newest version of its format."""

    name: str
    algorithm: str
    magic: bytes
    version: int


DYNAMIC = SavedKind("DynamicPivot", "pruned-pivot", b"pruned-pivot state ", 1)
ROBUST = SavedKind("RobustClustering", "robust", b"pruned-pivot robust state ", 1)


def write_state(path: FilePath, kind: SavedKind, header: dict[str, Any], numbers: Ints) -> None:
    """Write a JSON header and an array of numbers to a file, which is replaced in one step or not at all."""
    target = Path(path).expanduser()
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    content = b"%b%d\n%b\n%b" % (kind.magic, kind.version, json.dumps(header).encode(), numbers.astype("<i4").tobytes())
    with committing() as commit, staging(commit, LocalPath(target)) as stage, open(str(stage / "new"), "wb") as out:
        out.writelines([content, hashlib.sha256(content).digest()])


def stage_state(commit: Commit, path: str, save: Callable[[FilePath], None]) -> None:
    """Have ``save`` write a state that replaces the file at ``path`` together with the commit's other outputs."""
    with staging(commit, locate(path, None)) as stage:
        try:
            save(str(stage / "new"))
        except InputError as error:  # Its message names the staged file, which means nothing to the user.
            raise error.__cause__ or error from None


def kind_of(path: FilePath) -> SavedKind | None:
    """Return the kind of state that a file declares, or None. A pipe is not read, so that its content is not lost."""
    with reading(source := Path(path).expanduser()):
        if not source.is_file():
            return None
        with source.open("rb") as stream:
            return _declared(stream.readline(MAGIC_BYTES))[0]


@contextmanager
def read_state(path: FilePath, kind: SavedKind) -> Iterator[tuple[dict[str, Any], Ints]]:
    """Yield the header and the numbers that ``write_state`` wrote.

    An error that the ``with`` block raises about their content is reported as damage to the file.
    """
    with reading(source := Path(path).expanduser()), source.open("rb") as stream:
        magic = stream.readline(MAGIC_BYTES)
        found, version = _declared(magic)
        if found is None:
            raise InputError(f"{path} is not a saved {kind.name}. Name a file that save() or replay --save wrote.")
        if found != kind:
            raise InputError(
                f"{path} is not a saved {kind.name}, but a {found.name}. "
                f"Open it with {found.name}.load or replay --algorithm {found.algorithm}."
            )
        if version > kind.version:
            raise InputError(
                f"{path} has format version {version}, and this pruned-pivot reads up to {kind.version}. "
                "Upgrade pruned-pivot."
            )
        rest = stream.read()
    content, digest = rest[:-DIGEST_BYTES], rest[-DIGEST_BYTES:]
    if hashlib.sha256(magic + content).digest() != digest:
        raise _damaged(path, "its checksum does not match")
    header, _, numbers = content.partition(b"\n")
    try:
        yield json.loads(header), np.frombuffer(numbers, "<i4")
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise _damaged(path, f"its content is not valid ({error})") from None


def node_pairs(numbers: Ints, nodes: int) -> Ints:
    """Reshape stored numbers into rows of two nodes, and check that each node exists."""
    if ((numbers < 0) | (numbers >= nodes)).any():
        raise ValueError("a pair names no node")
    return numbers.reshape(-1, 2)


def _declared(magic: bytes) -> tuple[SavedKind | None, int]:
    """Parse a magic line into its kind and version. The kind is None if this is no saved state."""
    for kind in (DYNAMIC, ROBUST):
        if version := re.fullmatch(kind.magic + rb"([0-9]+)\n", magic):
            return kind, int(version[1])
    return None, 0


def _damaged(path: FilePath, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore it from a copy, or build it again from the edges.")
