"""Guess which column says whether a row inserts an edge or deletes it."""

from mpc.core.errors import InputError
from mpc.io.columns import Choice, plain
from mpc.io.guess.delimiter import TITLE_ROWS, SampleRows, usual_width
from mpc.io.operations import MEANINGS, WORDS
from mpc.io.text.values import is_number

# An edge list may use the loose names for other things, so their values must fit too.
NAMES, LOOSE_NAMES = {"op", "operation"}, {"action", "delta"}


def find_operations(rows: SampleRows, origin: str, expected: bool) -> Choice:
    """Return the name or position of the column of operations, or None if every row is an insertion.

    ``rows`` are the first rows, with any header among them. A column of 1 and -1 may hold ratings, so without a name it
    counts only where updates are ``expected``.
    """
    width = usual_width(rows)
    rows = [row for row in rows if len(row) == width]
    columns = {at + 1: [row[at].strip().lower() for row in rows] for at in range(width)}
    if width < 3:
        if expected and any(_has_words(cells, expected) for cells in columns.values()):
            raise InputError(f"{origin} has only two columns. Give each row a + or a -, and both ends of an edge.")
        return None
    for line, row in enumerate(rows[:TITLE_ROWS]):
        if any(cell.strip().lower() in WORDS or cell.isdigit() for cell in row):
            break
        for name, cells in zip(row, columns.values(), strict=True):
            likely = expected or _mostly(cells[line + 1 :], MEANINGS)
            if plain(name) in NAMES or (plain(name) in LOOSE_NAMES and likely):
                return name.lstrip("#% ")
    if width == 3:
        del columns[2]  # "a - b" is an edge
    found = [at for at, cells in columns.items() if _has_words(cells, expected)]
    if expected and not found:  # a first column of plain 1s is more likely a hub
        found = [at for at, cells in columns.items() if _has_signs(cells) and (at > 1 or set(cells) != {"1"})]
    if len(found) == 1:
        return found[0]
    if expected:
        raise InputError(
            f"Cannot tell which column of {origin} says whether to insert or to delete. "
            "Name it op, or choose it with --op, and fill it with + and -."
        )
    return None


def _mostly(cells: list[str], vocabulary: dict[str, bool]) -> bool:
    """Return whether nearly all cells are in the vocabulary. A header or a misspelling must not hide the column."""
    return sum(cell in vocabulary for cell in cells) >= max(1, 0.9 * len(cells) - 1)


def _has_words(cells: list[str], expected: bool) -> bool:
    """Return whether a column holds words such as "add" and "-".

    Dashes alone may stand for missing values, so an insertion must occur unless updates are ``expected``.
    """
    return _mostly(cells, WORDS) and (expected or any(map(WORDS.get, cells)))


def _has_signs(cells: list[str]) -> bool:
    """Return whether every cell means an insertion or a deletion, apart from a possible header."""
    return all(cell in MEANINGS for cell in cells[len(cells) > 1 and not is_number(cells[0]) :])
