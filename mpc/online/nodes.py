"""Ids that arrive one at a time: which of them are one node, and where a node stands in the one order."""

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
    """An id as a plain ``int`` or ``str``."""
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
    """What all spellings of one node share: 7 for both 7 and "7"."""
    value = as_integer(name)
    return str(name) if value is None else value


class NodeOrder:
    """The order that a seed gives, or that a mapping from id to rank does. The mapping is read as nodes appear."""

    def __init__(self, seed: int, ranks: Mapping[Any, Any] | None) -> None:
        if ranks is not None and not hasattr(ranks, "items"):
            raise InputError(f"ranks is of type {type(ranks).__name__}. Give a mapping from id to rank.")
        self.seed = check_seed(seed)
        self.ranks = ranks if ranks is None or isinstance(ranks, Mapping) else dict(ranks.items())

    def key(self, name: Id) -> OrderKey:
        """What to sort a node by."""
        return (rank(name, self.seed) if self.ranks is None else _given(self.ranks, name), *tie_break(name))

    def listed(self, keys: Mapping[Id, OrderKey]) -> list[tuple[Id, float]] | None:
        """Every given rank, if there are any. The nodes that have ``keys`` keep the rank with which they appeared."""
        if self.ranks is None:
            return None
        ranks = {identity(checked(name)): _given(self.ranks, checked(name)) for name in self.ranks}
        return list((ranks | {identity(name): key[0] for name, key in keys.items()}).items())


def _given(ranks: Mapping[Any, Any], name: Id) -> float:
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
    """Numbers nodes from 0 as they are named. ``names`` keeps the first spelling of each."""

    def __init__(self) -> None:
        self.names: list[Id] = []
        self._number: dict[Id, int] = {}

    def find(self, node: Any) -> int | None:
        """The node's number, if it has one."""
        number = self._number.get(node) if type(node) is int or type(node) is str else None
        return self._number.get(identity(checked(node))) if number is None else number

    def number(self, name: Id) -> int:
        """The number of one of ``names``."""
        return self._number[identity(name)]

    def add(self, names: list[Id]) -> None:
        """Number nodes that are new."""
        self._number.update((identity(name), number) for number, name in enumerate(names, len(self.names)))
        self.names += names
        if len(self._number) < len(self.names):
            raise InputError("A node is listed twice. List each node once.")
