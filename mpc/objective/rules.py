"""The rules on the nodes of the array graph: contradictions, and what a clustering breaks."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy
from mpc.core.compiled import Ints, Rows
from mpc.core.components import components
from mpc.core.indexing import find
from mpc.core.keyed import columns
from mpc.core.tables import KEY, VALUE
from mpc.objective.contradictions import Contradiction, chain, contradiction_error, shown
from mpc.objective.sizes import group_too_large


@dataclass(frozen=True)
class Rules:
    """The must-links (``together``), the cannot-links (``apart``), the rule of one record per source, and a size.

    Pairs are rows (later, earlier). ``sources`` has a row (node, source) for each node under --one-per-source.
    """

    together: Rows
    apart: Rows
    sources: Rows
    max_size: int | None = None

    def broken(self, cluster: Ints) -> dict[str, int]:
        """Count the pairs that break a rule, the second records of a source in a cluster, and too large clusters."""
        split, joined = np.not_equal(*cluster[self.together].T), np.equal(*cluster[self.apart].T)
        surplus = len(self._second_of_source(cluster)[0])
        large = int((np.bincount(cluster) > (self.max_size or len(cluster))).sum())
        pairs = {"must_link": int(split.sum()), "cannot_link": int(joined.sum())}
        return {"one_per_source": surplus, **pairs, "max_size": large}

    def check(self, ids: pa.Array, has_decisions: bool) -> None:
        """Refuse rules that contradict each other."""
        group = components(len(ids), *self.together.T)
        joined = self.apart[np.equal(*group[self.apart].T)]
        for by_source, pairs in enumerate([joined, columns(*self._second_of_source(group))]):
            for u, v in pairs[:1].tolist():
                nodes = chain(self.together, u, v)
                named = ids.take(from_numpy(np.array(shown(nodes)))).to_pylist()
                found = Contradiction(u, v, bool(by_source))
                raise contradiction_error(found, named, len(named) == len(nodes), has_decisions)
        sizes = np.bincount(group)
        if self.max_size and sizes.max() > self.max_size:
            raise group_too_large(ids[int(np.argmax(group == sizes.argmax()))].as_py(), sizes.max(), self.max_size)

    def _second_of_source(self, cluster: Ints) -> tuple[Ints, Ints]:
        """Give the nodes whose cluster has an earlier one of their source, and those earlier ones."""
        node = self.sources[:, KEY]
        held = cluster[node].astype(np.int64) << 32 | self.sources[:, VALUE]
        first = find(held, held)
        return node[first < np.arange(len(held))], node[first[first < np.arange(len(held))]]
