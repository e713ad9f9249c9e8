"""Output is written in a hidden folder beside its place, and moved there once it is whole.

The stage holds ``new`` and, once that has been moved aside, the earlier output as ``old``. An object store moves a
folder file by file, and may fail at any of them. Two rules keep that safe:

- only one of the two outputs is under way at a time, so the other is whole, in one folder;
- a folder loses ``_SUCCESS`` before it loses a part, and gains it after its last.
"""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from mpc.core.errors import InputError
from mpc.io.storage.failures import first_line, is_storage_error, writing
from mpc.io.storage.listing import SUCCESS, UNFINISHED
from mpc.io.storage.local import LocalPath
from mpc.io.storage.location import Location

log = logging.getLogger("mpc")

THREADS = 16  # an object store's requests are slow, but not its throughput


@contextmanager
def replacing(target: Location) -> Iterator[Location]:
    """Yield a staging folder, whose entry ``new`` replaces the target if the block ends without an error."""
    place = target.real  # a link keeps pointing at the output
    with writing(target):
        stage = place.new_stage()
    try:
        with writing(target):
            yield stage
            swapped = place.swap_in(stage / "new")
            earlier = place.children() if not swapped and place.exists() else None
    except BaseException as error:
        clear(stage)
        if isinstance(error, InputError) and error.__cause__ is not None:
            raise InputError(f"{error} Anything at {target} is as it was.") from error.__cause__
        raise
    if not swapped:
        _swap(place, stage, earlier)
    clear(stage)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a local path for a new file or folder, which replaces ``path`` if the block ends without an error."""
    with replacing(LocalPath(path)) as stage:
        yield Path(str(stage / "new"))


def clear(stage: Location) -> None:
    """Delete a staging folder. If that fails, warn instead of failing the run."""
    try:
        if not stage.renames_whole:
            for name in ("new", "old", "parts"):
                _remove_success_marker(stage / name)
        stage.remove()
    except Exception as error:
        if not is_storage_error(error):
            raise
        log.warning(f"{stage} could not be deleted ({first_line(error)}). Nothing needs it.")


def _swap(target: Location, stage: Location, earlier: list[str] | None) -> None:
    """Move the earlier output aside and the new one into its place. After a failure, put the earlier one back.

    ``earlier`` lists the names in the target. It is empty for a file, and None if the target does not exist.
    """
    new, old, aside = stage / "new", stage / "old", earlier is None
    try:
        if earlier is not None:
            _move(target, old, stage)
            aside = True
        _move(new, target, stage)
    except BaseException as error:
        try:
            if aside and not (target.renames_whole and new.exists()):
                _remove_success_marker(target)
                target.remove()
            if earlier is not None:
                _put_back(old, target, earlier)
        except Exception:
            outcome = f"{target} may be incomplete. "
            if not aside:
                outcome += f"The whole new output is at {new}, and what is missing of the earlier one at {old}."
            elif earlier is not None:
                outcome += f"The whole earlier output is at {old}."
            else:
                outcome += f"It held no earlier output. Delete {stage}, and run again with --overwrite."
        else:
            clear(stage)
            outcome = f"Anything at {target} is as it was."
        if not is_storage_error(error):
            log.warning(outcome)
            raise
        raise InputError(
            f"Cannot write {target}: {first_line(error)}. Check the free space and the permissions there. {outcome}"
        ) from error


def _move(source: Location, target: Location, stage: Location) -> None:
    """Move a file or a folder to a free path. In an object store, the output is marked as unfinished meanwhile."""
    if source.renames_whole or source.kind() == "file":
        source.rename(target)
        return
    names = source.children()
    in_place = target if source.parent == stage else source
    if UNFINISHED not in names or in_place is target:
        (in_place / UNFINISHED).write(f"pruned-pivot is replacing this folder. See new and old in {stage}\n".encode())
    _remove_success_marker(source)
    if in_place is source:
        (target / UNFINISHED).write()  # not every store moves a file into a folder that does not exist
    _for_each(lambda name: (source / name).rename(target / name), _parts(names))
    _finish(target, names)
    if in_place is source:
        source.remove()


def _put_back(old: Location, target: Location, earlier: list[str]) -> None:
    """Restore the earlier output. An object store gets copies, so that ``old`` stays whole should this fail too."""
    if target.renames_whole:
        if not target.exists():
            old.rename(target)
    elif not earlier:
        if not target.exists() and old.kind() == "file":
            target.write(b"", [old])
    else:
        present = target.children()
        if missing := [name for name in _parts(earlier) if name not in present]:
            if UNFINISHED not in present:
                (target / UNFINISHED).write(f"The earlier output is being copied back from {old}\n".encode())
            _for_each(lambda name: (target / name).write(b"", [old / name]), missing)
        _finish(target, earlier)


def _finish(folder: Location, names: list[str]) -> None:
    """Give a folder that has all its parts the markers among ``names``, and no others."""
    if SUCCESS in names and not (folder / SUCCESS).exists():
        (folder / SUCCESS).write()
    if UNFINISHED not in names:
        (folder / UNFINISHED).remove()


def _parts(names: list[str]) -> list[str]:
    return [name for name in names if name not in (SUCCESS, UNFINISHED)]


def _remove_success_marker(folder: Location) -> None:
    if (folder / SUCCESS).exists():
        (folder / SUCCESS).remove()


def _for_each(action: Callable[[str], None], names: list[str]) -> None:
    """Run an action on each name in parallel. No action is still running when this returns or raises."""
    pool = ThreadPoolExecutor(THREADS)
    try:
        list(pool.map(action, names))
    finally:
        pool.shutdown(cancel_futures=True)


def probe(target: Location, as_folder: bool) -> None:
    """Check the permissions by writing, renaming and deleting a small file, as replacing the target will do."""
    stage = target.new_stage()
    try:
        (stage / "new").write(b"probe")
        (stage / "new").rename(stage / "old")
        if as_folder and not target.renames_whole and (kind := target.kind()) != "file":
            inside = target / f".{stage.name[-23:]}"  # a store's permissions go by prefix
            inside.write()
            inside.remove()
            if kind is None and not target.children():
                target.remove()
    except BaseException:
        with suppress(Exception):
            stage.remove()
        raise
    stage.remove()
