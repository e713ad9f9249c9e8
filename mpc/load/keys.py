"""From ids to keys and back, on machines.

A node's *key* is the 64-bit hash of its id that is also its rank. An integer id can be worked out again from its key.
Other ids rest in a table of names until the output needs them. If two ids share a hash, the later one is *bumped* to
the next key, which keeps the order.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core import spelling
from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Ints, Rows
from mpc.core.ids import is_text
from mpc.core.indexing import find, number
from mpc.core.keyed import columns, concat, join
from mpc.core.ranks import Id, as_integer, integers_of, rank, ranks, spelled_integers, tie_break
from mpc.core.tables import KEY
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, fetch

NAME_WIDTHS = [spelling.WIDTH, 1]


class Clash(Exception):
    """Raised when several ids hash to each of these keys."""

    def __init__(self, keys: list[int]) -> None:
        super().__init__(keys)
        self.keys = keys


@dataclass(frozen=True)
class Keys:
    """The map from ids to keys. ``textual`` says that some column may hold ids other than int64."""

    seed: int
    textual: bool
    bumped: Mapping[str, int] = field(default_factory=dict)

    def of(self, ids: pa.Array) -> Ints:
        """Give the keys of some checked ids."""
        keys = ranks(ids, self.seed)
        if self.bumped:
            at = to_numpy(self._place_among_bumped(ids).fill_null(-1), np.int64)
            keys[at >= 0] = np.array(list(self.bumped.values()))[at[at >= 0]]
        return keys

    def names(self, ids: list[pa.Array], keys: list[Ints]) -> list[Rows]:
        """Give two tables: the spellings of the ids that their keys do not give away, and the keys of the others."""
        spelled, plain = [np.empty((0, spelling.WIDTH), np.int64)], [np.empty(0, np.int64)]
        for column, key in zip(ids, keys, strict=True) if self.textual else ():
            integer = spelled_integers(column)[1] if is_text(column.type) else np.ones(len(key), np.bool_)
            if self.bumped:
                integer &= key == ranks(column, self.seed)
            plain.append(key[integer])
            spelled.append(spelling.spell(key[~integer], column.take(from_numpy(np.flatnonzero(~integer)))))
        return [spelling.merge(concat(*spelled)), columns(number(np.concatenate(plain))[0])]

    def settled(self, clashing: Iterable[str]) -> "Keys":
        """Give a map under which these ids, too, have different keys."""
        bumped, last = {}, -(2**63) - 1
        for text in sorted({*clashing, *self.bumped}, key=lambda text: (rank(text, self.seed), tie_break(text))):
            bumped[text] = last = max(rank(text, self.seed), last + 1)
        return Keys(self.seed, self.textual, bumped)

    def _place_among_bumped(self, ids: pa.Array) -> pa.Array:
        known = from_bytes([text.encode() for text in self.bumped], pa.large_string())
        return pc.index_in(ids.cast(pa.large_string()), value_set=known)


class Names:
    """The way back from keys to ids. Making it sends every id's spelling to its home, unless all ids are integers.

    ``loaded`` has the two tables of ``Keys.names`` for each input, and the longest id takes ``rows_per_id`` rows.
    """

    def __init__(self, machines: Machines, seed: int, loaded: list[list[Table]], rows_per_id: int) -> None:
        self.machines, self.seed, self.key_words = machines, seed, spelling.WIDTH * rows_per_id
        self._arriving: Aggregate | None = None
        tables = [table for pair in loaded for table in pair]
        if rows_per_id:
            rows = machines.map(partial(_spell_all, seed=seed), *tables)
            self._arriving = Aggregate(machines, "collect the names", rows, spelling.merge, self.key_words)
        else:
            machines.drop(*tables)

    @cached_property
    def table(self) -> Table | None:
        """The spellings at their homes, or None if all ids are integers."""
        return self._arriving.finish() if self._arriving else None

    def check(self) -> None:
        """Raise Clash if two ids share a key."""
        if self.table and (clashing := self.machines.tally(_clashes, self.table.kept).read()):
            raise Clash(list(clashing))

    def id_of(self, key: int) -> Id:
        """Give the id of one key, for a message."""
        return self.ids_of([key])[0]

    def ids_of(self, keys: list[int]) -> list[Id]:
        """Give the ids of a few keys, for a message."""
        if self.table is None:
            return integers_of(np.array(keys), self.seed).tolist()
        texts = {
            key: text for text, key in self.machines.tally(partial(_texts, keys=keys), self.table.kept).read().items()
        }
        return [texts[key] if as_integer(texts[key]) is None else int(texts[key]) for key in keys]

    def beside(self, rows: Table, key_columns: list[int]) -> list[Table]:
        """Bring each machine the spellings of the keys in these columns of its rows, as ``ids_from`` takes them."""
        if self.table is None:
            return []
        keys = self.machines.map(partial(keys_in, key_columns=key_columns), rows.kept)
        return [fetch(self.machines, "names", keys, self.table.kept, self.key_words)]


def ids_from(keys: Ints, names: tuple[Rows, ...], seed: int) -> pa.Array:
    """Give the ids of some keys, from the tables of ``Names.beside``."""
    return spelling.texts_of(names[0], keys) if names else from_numpy(integers_of(keys, seed))


def texts_with_keys(ids: pa.Array, keys: Ints, wanted: list[int]) -> list[str]:
    """List the few ids that have one of the wanted keys."""
    at = np.flatnonzero(find(np.array(wanted), keys) >= 0)
    return ids.take(from_numpy(at)).cast(pa.large_string()).unique().to_pylist()


def _spell_all(*tables: Rows, seed: int) -> Rows:
    keys = number(concat(*tables[1::2])[:, KEY])[0]
    return concat(*tables[::2], spelling.spell(keys, from_numpy(integers_of(keys, seed))))


def _clashes(names: Rows) -> dict[int, int]:
    return dict.fromkeys(spelling.clashes(names).tolist(), 1)


def _texts(names: Rows, keys: list[int]) -> dict[str, int]:
    rows = join(names, np.unique(keys), names.size)[0]
    found = number(rows[:, KEY])[0]
    return dict(zip(spelling.texts_of(rows, found).to_pylist(), found.tolist(), strict=True))


def keys_in(rows: Rows, key_columns: list[int]) -> Rows:
    """List each key in these columns once."""
    return columns(number(rows[:, key_columns])[0])
