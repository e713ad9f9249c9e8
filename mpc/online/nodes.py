"""This module checks, numbers and orders ids that arrive one at a time."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from mpc.core.checks import check_seed
from mpc.core.errors import InputError
from mpc.core.ids import EXACT_FLOAT, MAX_ID_BYTES
from mpc.core.ranks import Id, as_integer, rank, tie_break

OrderKey = tuple[float, int, int, str]  # a rank, then the id's tie-break: lower goes first, and no two nodes share one


def checked(node: Any) -> Id:
    """Return an id as a plain ``int`` or ``str``, or raise ``InputError`` if the value cannot be an id."""
    if isinstance(node, str):
        try:
            length = len(node.encode())
        except UnicodeError:
            raise InputError(f"The id {node!r:.80} is not valid Unicode. Decode it again.") from None
        if length > MAX_ID_BYTES:
            raise InputError(f"An id has {length:,} bytes; the limit is {MAX_ID_BYTES:,}. Use shorter ids.")
        return str.__str__(node)
    if isinstance(node, Integral) and not isinstance(node, bool):
        if int(node).bit_length() > 3 * MAX_ID_BYTES:
            raise InputError(f"An integer id has {int(node).bit_length():,} bits. Use shorter ids.")
        return int(node)
    if isinstance(node, float) and node.is_integer() and abs(node) <= EXACT_FLOAT[64]:
        return int(node)
    raise InputError(f"{node!r:.80} is not an id: ids are integers or text. Convert it first.")


def identity(name: Id) -> Id:
    """Return the value that all spellings of one id share, such as 7 for both 7 and "7"."""
    value = as_integer(name)
    return str(name) if value is None else value


class NodeOrder:
    """The order in which Pivot takes the nodes.

    It comes from a seed, or from a mapping of ids to ranks that is read as the nodes appear.
    """

    def __init__(self, seed: int, ranks: Mapping[Any, Any] | None) -> None:
        if ranks is not None and not hasattr(ranks, "items"):
            raise InputError(f"ranks is of type {type(ranks).__name__}. Give a mapping from id to rank.")
        self.seed = check_seed(seed)
        self.ranks = ranks if ranks is None or isinstance(ranks, Mapping) else dict(ranks.items())

    def key(self, name: Id) -> OrderKey:
        """Return the key that puts a node in its place in the order."""
        return (rank(name, self.seed) if self.ranks is None else _given(self.ranks, name), *tie_break(name))

    def listed(self, keys: Mapping[Id, OrderKey]) -> list[tuple[Id, float]] | None:
        """List the given ranks for saving, or return None if the order comes from the seed.

        A node in ``keys`` keeps the rank that it had when it appeared, even if the mapping has changed since.
        """
        if self.ranks is None:
            return None
        ranks = {identity(checked(name)): _given(self.ranks, checked(name)) for name in self.ranks}
        return list((ranks | {identity(name): key[0] for name, key in keys.items()}).items())


def _given(ranks: Mapping[Any, Any], name: Id) -> float:
    """Look a node's rank up under each spelling of its id, and check that it is a finite number."""
    for spelling in (name, identity(name), str(name)):
        try:
            value = ranks[spelling]
        except KeyError:
            continue
        if isinstance(value, Integral):
            return int(value)
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
        raise InputError(f"The rank of the node {name!r} is {value!r:.80}. Give a finite number.")
    raise InputError(f"The ranks have no entry for the node {name!r}. Give every node a rank.")


class Nodes:
    """A numbering of the nodes from 0, in the order of their arrival. ``names`` has the first spelling of each id."""

    def __init__(self) -> None:
        self.names: list[Id] = []
        self._number: dict[Id, int] = {}

    def find(self, node: Any) -> int | None:
        """Return the node's number, or None if the node is new."""
        number = self._number.get(node) if type(node) is int or type(node) is str else None
        return self._number.get(identity(checked(node))) if number is None else number

    def number(self, name: Id) -> int:
        """Return the number of a node that is known."""
        return self._number[identity(name)]

    def add(self, names: list[Id]) -> None:
        """Give these new nodes the next numbers."""
        self._number.update((identity(name), number) for number, name in enumerate(names, len(self.names)))
        self.names += names
        if len(self._number) < len(self.names):
            raise InputError("A node is listed twice. List each node once.")
