"""Rules that contradict each other, and the error that shows the chain of must-links behind that."""

from collections import defaultdict
from typing import NamedTuple

from mpc.core.compiled import Rows
from mpc.core.errors import InputError
from mpc.core.ranks import Id

SHOWN_ENDS = 20  # a longer chain is shown by this many nodes from each end


class Contradiction(NamedTuple):
    """Two nodes that must-links join, though a cannot-link or, if ``by_source``, their source keeps them apart."""

    u: int
    v: int
    by_source: bool


def chain(together: Rows, first: int, last: int) -> list[int]:
    """Find a shortest chain of must-links from one node to another, which the must-links have to join."""
    neighbors = defaultdict(list)
    for u, v in together.tolist():
        neighbors[u].append(v)
        neighbors[v].append(u)
    toward, queue = {last: last}, [last]
    for u in queue:
        fresh = sorted(set(neighbors[u]) - toward.keys())
        toward.update(dict.fromkeys(fresh, u))
        queue += fresh
    nodes = [first]
    while nodes[-1] != last:
        nodes.append(toward[nodes[-1]])
    return nodes


def shown(nodes: list[int]) -> list[int]:
    """Choose the nodes of a chain that its error message names."""
    return nodes if len(nodes) <= 2 * SHOWN_ENDS else nodes[:SHOWN_ENDS] + nodes[-SHOWN_ENDS:]


def contradiction_error(found: Contradiction, ids: list[Id], is_whole: bool, has_decisions: bool) -> InputError:
    """Make the error. ``ids`` are those of the whole chain or, unless ``is_whole``, of a few nodes from each end."""
    names = list(map(repr, ids))
    joins, parts = ("'same'", "'different'") if has_decisions else ("--must-link", "--cannot-link")
    if len(names) == 1:
        return InputError(f"{parts} keeps {names[0]} apart from itself. Remove that pair.")
    links = " – ".join(names if is_whole else [*names[: len(names) // 2], "…", *names[len(names) // 2 :]])
    apart = "have one source, and --one-per-source keeps" if found.by_source else f"are a pair of {parts}, which keeps"
    return InputError(
        f"The {'decisions and ' * has_decisions}rules contradict each other: {joins} joins {links}, but {names[0]} and "
        f"{names[-1]} {apart} them apart. Remove one of these rules."
    )
