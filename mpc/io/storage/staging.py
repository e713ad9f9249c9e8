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

from mpc.io.storage.commit import Commit, StagedOutput, committing
from mpc.io.storage.failures import first_line, is_storage_error, writing
from mpc.io.storage.listing import SUCCESS, UNFINISHED
from mpc.io.storage.location import Location

log = logging.getLogger("mpc")

THREADS = 16  # an object store's requests are slow, but not its throughput


@contextmanager
def staging(commit: Commit, target: Location) -> Iterator[Location]:
    """Yield a staging folder, whose entry ``new`` replaces the target when the commit ends."""
    with writing(target):
        place = target.real  # a link keeps pointing at the output
        around = [output for output in commit if isinstance(output, StagedPath) and output.place in place.upwards()]
        if around:  # A report in the output's folder arrives with that folder.
            with committing() as inner, staging(inner, around[0].in_new(place)) as stage:
                yield stage
            around[0].note_written()
            return
        output = StagedPath(str(target), place)
        commit.append(output)
        output.stage = place.new_stage()
        yield output.stage
        output.note_written()


class StagedPath(StagedOutput):
    """A file or a folder that is moved into its place.

    A rename that fails may have happened in part or in full. So no step is trusted until the names and the sizes of
    the files have been seen where they belong, and the stage is deleted only when the place holds a whole output.
    """

    stage: Location | None = None

    def __init__(self, name: str, place: Location) -> None:
        self._name, self.place = name, place
        self._written: dict[str, int] = {}
        self._earlier: dict[str, int] = {}
        self._old: Location | None = None  # where the earlier output is, once all of it has left the place
        self._inode: int | None = None  # the earlier output's
        self._existed = self._touched = self._installed = self._renamed_back = False

    def __str__(self) -> str:
        return self._name

    def _staged(self, name: str) -> Location:
        assert self.stage is not None
        return self.stage / name

    def in_new(self, place: Location) -> Location:
        """Return where a path within this output lies while the output is staged."""
        return self._staged("new") / place.uri[len(self.place.uri) + 1 :]

    def note_written(self) -> None:
        """Force the new output to the disk, and remember its files."""
        self._staged("new").flush()
        self._written = self._staged("new").sizes()

    def install(self) -> None:
        assert self.stage is not None
        place, new, old = self.place, self._staged("new"), self._staged("old")
        with writing(self):
            self._existed, self._earlier, self._inode = place.exists(), place.sizes(), place.inode()
            self._touched = True
            self._old = place.swap_in(new, old) if self._existed else None
            if self._old is None:
                if self._existed:
                    _move(place, old, self.stage)
                    _check_arrived(old, self._earlier)
                    self._old = old
                _move(new, place, self.stage)
            _check_arrived(place, self._written)
            self._installed = True

    def undo(self) -> str:
        try:
            if self._touched:
                self._withdraw()
                if self._existed:
                    _put_back(self._old or self._staged("old"), self.place, list(self._earlier))
                    self._renamed_back = self.place.renames_whole and self._old is not None
                _check_arrived(self.place, self._earlier)
        except Exception:
            return self._whereabouts()
        self.clear()
        return self.unchanged

    def clear(self) -> None:
        if self.stage is not None:
            clear(self.stage)

    def _withdraw(self) -> None:
        """Take whatever has arrived of the new output out of the place."""
        place = self.place
        if place.renames_whole and self._old is None and self._inode not in (None, place.inode()):
            # The swap has happened, although it reported a failure.
            self._old = next((each for each in map(self._staged, ("new", "old")) if each.inode() == self._inode), None)
        if not place.renames_whole:
            if self._old or not self._existed:
                _remove_success_marker(place)
                place.remove()
        elif place.exists() and (self._old or not self._staged("new").exists()):
            place.rename(self._staged("withdrawn"))
        self._installed = False

    def _whereabouts(self) -> str:
        """Say where a whole output is, after the earlier one could not be put back."""
        if self._renamed_back:
            return f"The earlier output was renamed back to {self}, but could not be checked. Keep {self.stage} too."
        earlier = f" The whole earlier output is at {self._old}." if self._old else ""
        with suppress(Exception):
            if self._installed:
                _check_arrived(self.place, self._written)
                return f"The whole new output is at {self}.{earlier}"
        if earlier:
            return f"{self} may be incomplete.{earlier}"
        if not self._existed:
            return f"{self} may be incomplete. It held no earlier output. Run again with --overwrite."
        return (
            f"{self} may be incomplete. The whole new output is at {self._staged('new')}, "
            f"and what is missing of the earlier one at {self._staged('old')}."
        )


def _check_arrived(place: Location, sizes: dict[str, int]) -> None:
    """Raise an OSError unless a place holds exactly these files. The markers are written anew, so their sizes vary."""

    def compared(files: dict[str, int]) -> dict[str, int]:
        return {name: 0 if name == SUCCESS else size for name, size in files.items() if name != UNFINISHED}

    if compared(place.sizes()) != compared(sizes):
        raise OSError(f"{place} does not hold the files that were moved there")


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
    """Restore the earlier output. An object store gets copies, so that ``old`` stays whole should this fail too.

    ``earlier`` lists the names in the earlier output, as ``Location.sizes`` gives them.
    """
    if target.renames_whole:
        if not target.exists():
            old.rename(target)
    elif earlier == [""]:
        if not target.exists():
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
