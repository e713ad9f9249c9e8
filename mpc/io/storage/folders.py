"""Check the folder that ``--checkpoint-dir`` names."""

from typing import Any

from mpc.core.errors import InputError
from mpc.io.storage.failures import explained
from mpc.io.storage.guard import check_outside_tables
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location
from mpc.io.storage.paths import is_connect, is_shared, locate_for_tasks
from mpc.io.storage.server import ServerPath, ServerScratch


def checkpoint_folder(path: str, spark: Any, output: Any = None) -> Location:
    """Return the folder for checkpoints, after checking that it is safe to use and can be written."""
    with explained("keep checkpoints in", path, "--checkpoint-dir cannot be written there. Choose another."):
        folder = locate_for_tasks(path, spark).real
        if any(character in str(folder) for character in "*?[]{}\\"):
            raise InputError(
                f"--checkpoint-dir {path} would be read as a pattern. Choose a path without * ? [ ] {{ }} \\."
            )
        if output is not None and locate_for_tasks(output, spark).real in folder.upwards():
            raise InputError(f"--checkpoint-dir {path} lies within the output, which is replaced. Choose another.")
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
