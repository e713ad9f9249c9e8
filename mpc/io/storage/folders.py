"""Check the folder that ``--checkpoint-dir`` names."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

from mpc.core.errors import InputError
from mpc.io.storage.failures import explained
from mpc.io.storage.guard import check_outside_tables, comparable, input_paths
from mpc.io.storage.listing import HIDDEN
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location, alternatives
from mpc.io.storage.paths import is_connect, is_shared, locate_for_tasks
from mpc.io.storage.server import ServerPath, ServerScratch

ROUND_FILE = ["run-0", "round-0", "table=0", "part-0.parquet"]  # A checkpoint's files have paths of this shape.


def checkpoint_folder(path: str, spark: Any, outputs: Iterable[Any] = (), inputs: Iterable[Any] = ()) -> Location:
    """Return the folder for checkpoints, after checking that it is safe to use and can be written."""
    with explained("keep checkpoints in", path, "--checkpoint-dir cannot be written there. Choose another."):
        folder = locate_for_tasks(path, spark).real
        if any(character in folder.uri for character in "*?[]{}\\"):
            raise InputError(
                f"--checkpoint-dir {path} would be read as a pattern. Choose a path without * ? [ ] {{ }} \\."
            )
        if any(locate_for_tasks(output, spark).real in folder.upwards() for output in outputs):
            raise InputError(f"--checkpoint-dir {path} lies within the output, which is replaced. Choose another.")
        for source, theirs in input_paths(inputs, spark):
            if _would_be_read(*comparable(folder.canonical, theirs, spark)):
                raise InputError(
                    f"--checkpoint-dir {path} lies within the input {source}, so a later run would read the "
                    "checkpoints as input. Choose a folder outside it."
                )
        check_outside_tables(folder, f"--checkpoint-dir {path}")
        if isinstance(folder, ServerPath):
            folder = ServerScratch(spark, str(folder))
        elif folder.kind() == "file":
            raise NotADirectoryError("it is a file")
        stage = (folder / "probe").new_stage()
        (stage / "probe").touch()
        stage.remove()
        if isinstance(folder, LocalPath) and not is_connect(spark) and not is_shared(folder / "probe", spark):
            raise InputError(f"The executors do not see {path}. Give --checkpoint-dir a folder that they all share.")
    return folder


def _would_be_read(folder: str, source: str) -> bool:
    """Return whether the checkpoints in a folder would be among the files of an input's path or glob."""
    file = [*filter(None, folder.split("/")), *ROUND_FILE]
    return any(_lists([*filter(None, glob.split("/"))], file) for glob in {source, *alternatives(source)})


def _lists(glob: list[str], file: list[str]) -> bool:
    """Return whether a glob matches a file or a folder above it. A hidden name counts only if the glob spells it."""
    if not glob or not file:
        return not glob and not any(map(HIDDEN.match, file))
    matches = file[0] == glob[0] or (fnmatchcase(file[0], glob[0]) and not HIDDEN.match(file[0]))
    if glob[0] == "**":
        return _lists(glob[1:], file) or (matches and _lists(glob, file[1:]))
    return matches and _lists(glob[1:], file[1:])
