"""Describe which columns a caller wants from a table, and find the columns that the user named."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from mpc.objective.worth import Scale

Pair = tuple[int, int]

Choice = str | int | None  # a name, or a position counted from 1

SPLINK_SOURCES = ("source_dataset_l", "source_dataset_r")
NUMERIC_ROLES = ("weight", "rank")
BUCKET, FIELD = "bucket", "field"  # The roles of a bucket's key, and those of a record's own fields, begin with these.
OWN_HEADER = ["id", "cluster", "status"]


class InputTable(Enum):
    """The tables that a call can read. Each member is named after its option, and its value is used in messages."""

    EDGES = "the edge list"
    BUCKETS = "--buckets"
    CLUSTERS = "the clusters"
    NODES = "the nodes"
    VERTICES = "--vertices"
    RANKS = "--ranks"
    INITIAL = "--initial"
    PREVIOUS = "--previous"
    TRUTH = "--truth"
    MUST_LINK = "--must-link"
    CANNOT_LINK = "--cannot-link"
    DECISIONS = "--decisions"
    RECORDS = "--records"
    LP_SOLUTION = "--lp-solution"

    @property
    def option(self) -> str:
        """Return the name by which --columns knows this table."""
        return self.name.lower().replace("_", "-")

    @property
    def origin(self) -> str:
        """Return what messages call this table when it is a frame or a collection, and so has no path."""
        has_no_flag = self in (InputTable.EDGES, InputTable.CLUSTERS, InputTable.NODES)
        return self.value if has_no_flag else f"the {self.value} table"


@dataclass(frozen=True)
class WantedColumns:
    """The columns that a reader must find in one table.

    A role is what a column is used for: "src", "dst", "weight", "op", "id", "rank", "cluster", "verdict" or a part of
    a bucket's key. ``choices`` has an entry for each of ``roles``: the name or position that the user gave, or None to
    guess the column.
    """

    roles: tuple[str, ...]
    choices: tuple[Choice, ...]
    table: InputTable
    scale: Scale = "weight"  # what the numbers in the weight column mean
    source_roles: tuple[str, ...] = ()  # those of ``roles`` whose columns name the table that each id comes from
    # Each group lists columns that name the ids' tables. The first group that is present is read.
    source_names: tuple[tuple[str, ...], ...] = ()
    separator: str | None = None  # This is the separator of a text file, if the user gave one.
    id_name: str | None = None  # For a table of nodes, this is the plain name that the edge list has for its ids.
    # These are the names of the edge list's ends, which a table of rules may have among other columns.
    usual_ends: tuple[str, ...] = ()
    blank_labels: bool = False  # whether a node's cluster may be left empty
    is_scanned: bool = False  # whether the caller only scans the rows, so that a large file need not be held whole
    # This makes the last change to the request, once the names of the table's columns are known.
    adapt: Callable[["WantedColumns", Sequence[str]], "WantedColumns"] | None = None

    def resolved_for(self, names: Sequence[str]) -> "WantedColumns":
        """Return the request for a table whose columns are ``names``.

        If the table has the columns ``usual_ends``, they become the ends. The first group of ``source_names`` that it
        has in full is read too.
        """
        if self.usual_ends and all(name in names and position(name) is None for name in self.usual_ends):
            return replace(self, choices=self.usual_ends, usual_ends=()).resolved_for(names)
        for choices in self.source_names:
            if all(position(choice) is None and find(names, choice) is not None for choice in choices):
                return self.with_sources(choices).resolved_for(names)
        return self.adapt(replace(self, adapt=None), names) if self.adapt else self

    def may_be_blank(self, role: str) -> bool:
        """Return whether a role's column may have empty or null values."""
        return role == "verdict" or is_free(role) or (role == "cluster" and self.blank_labels)

    def with_sources(self, choices: tuple[Choice, ...]) -> "WantedColumns":
        """Return a request that also reads, for each id, the column that names the table which the id comes from."""
        roles = tuple(f"{role}_source" for role in self.roles[: self.nodes])
        return replace(
            self, roles=self.roles + roles, choices=self.choices + choices, source_roles=roles, source_names=()
        )

    def flag(self, role: str) -> str:
        """Return the command-line flag that chooses a role's column, for use in messages."""
        if self.table is InputTable.BUCKETS:
            return self.table.value
        if role != "weight" and self.table not in (InputTable.EDGES, InputTable.NODES):
            return f"--columns {self.table.option}"
        if role != "weight":
            return "--sources" if role in self.source_roles else f"--{role}"
        if self.has_fixed_name(role):
            return self.table.value
        return f"--{self.scale}" if self.scale in ("probability", "distance") else "--weight"

    def has_fixed_name(self, role: str) -> bool:
        """Return whether the role's column must have a given name, because no flag can choose another."""
        return role == "weight" and self.table is InputTable.LP_SOLUTION

    @property
    def allows_lists(self) -> bool:
        """Return whether a column of this table may hold lists."""
        return self.table in (InputTable.BUCKETS, InputTable.RECORDS)

    @property
    def holds_pairs(self) -> bool:
        """Return whether each row is a pair of nodes, as in the edge list or a table of rules."""
        return self.roles[0] == "src"

    @property
    def nodes(self) -> int:
        """Return how many of the first roles are node ids: two for pairs, and otherwise one."""
        return 2 if self.holds_pairs else 1

    @property
    def ends_chosen(self) -> bool:
        """Return whether the user chose the columns of both ends of a pair."""
        return self.holds_pairs and None not in self.choices[:2]

    @property
    def by_position(self) -> bool:
        """Return whether the user chose both ends by their positions instead of their names."""
        return self.ends_chosen and all(position(choice) is not None for choice in self.choices[:2])

    @property
    def ignores_weights(self) -> bool:
        """Return whether this is an edge list read without weights, so that every row counts as an edge."""
        return self.table is InputTable.EDGES and not {"weight", "op"} & set(self.roles)

    @property
    def keeps_zeros(self) -> bool:
        """Return whether a zero in a matrix is a pair, as it is for distances, instead of a missing entry."""
        return self.scale == "distance"

    @property
    def advice(self) -> str:
        """Return the sentence that tells the user how to say which columns are meant."""
        if self.table is InputTable.EDGES:
            return "Choose the columns with --src and --dst, by name or by position from 1."
        if self.table is InputTable.BUCKETS:
            return "Give --buckets the column of ids and then those of the key, by name or by position from 1."
        names = [str(self.choices[at]) if role == "weight" else role for at, role in enumerate(self.roles)]
        names = [name for name in names if name not in (*self.source_roles, "verdict")]
        subject = self.table.value if self.table.value.startswith("--") else "This"
        header = f"{subject} needs a table whose header names the columns {', '.join(names)}"
        flag = f"--columns {self.table.option}={','.join(names).upper()}"
        return f"{header}." if self.table is InputTable.NODES else f"{header}, or name others with {flag}."


def wanted_edges(src: Choice, dst: Choice, weight: Choice) -> WantedColumns:
    """Request the two ends of the edge list, and its weights if a column is chosen for them."""
    count = 2 if weight is None else 3
    return WantedColumns(("src", "dst", "weight")[:count], (src, dst, weight)[:count], InputTable.EDGES)


def wanted_table(roles: tuple[str, ...], table: InputTable) -> WantedColumns:
    """Request columns of a table other than the edge list. They are found by their usual names."""
    return WantedColumns(roles, (None,) * len(roles), table)


def is_free(role: str) -> bool:
    """Return whether a role's values are taken as they are: neither checked as ids, nor required."""
    return role.startswith((BUCKET, FIELD))


def plain(name: str) -> str:
    """Return a name in lower case and without spaces or punctuation, the form in which names are compared."""
    return re.sub(r"[\W_]+", "", name.casefold())


def numbered(width: int) -> list[str]:
    """Return the names "1", "2" and so on, for columns that have none."""
    return [str(at + 1) for at in range(width)]


def position(choice: Choice) -> int | None:
    """Return the index from 0 that a choice stands for, or None if it is not a number."""
    return int(str(choice)) - 1 if re.fullmatch("[0-9]+", str(choice)) else None


def find(names: Sequence[str], choice: str | int) -> int | None:
    """Return the index of the column that a choice means, or None.

    An exact name comes first, then a position, and then the only name that differs just in case or punctuation.
    """
    if choice in names:
        return names.index(choice)
    at = position(choice)
    if at is not None:
        return at if 0 <= at < len(names) else None
    alike = [at for at, name in enumerate(names) if plain(name) == plain(str(choice))]
    return alike[0] if len(alike) == 1 else None


def as_argument(names: Sequence[str], at: int) -> str:
    """Return what to type in a shell to choose a column: its name, or its position if the name would not do."""
    name = names[at]
    return shlex.quote(name) if name and names.count(name) == 1 and not name.startswith("-") else str(at + 1)
