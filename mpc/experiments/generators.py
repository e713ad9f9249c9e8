"""This module generates seeded random graphs on the ids 0 .. n-1, with ids, rows and edge directions shuffled.

A graph is made in chunks. A chunk depends only on the model, the seed and its own number, so one process and any
number of Spark partitions make the same rows, and nothing of graph size is held on the way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy
from mpc.core.checks import check_between, check_integer, check_seed
from mpc.core.compiled import Ints
from mpc.core.errors import InputError
from mpc.load.opening import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

CHUNK_ROWS = 2**18  # part of what a seed means: another value gives other graphs
CHUNKS_PER_TASK = 16
MAX_NODES = 2**31 - 1  # so that pairs can be numbered in 64 bits
MAX_EDGES = 10**13
MOVED = 1 / 20


@dataclass(frozen=True)
class TableChunk:
    """One of the ``count`` equal parts in which a table is generated."""

    number: int
    count: int
    seed: int

    def span(self, size: int) -> tuple[int, int]:
        """Return where this chunk's share of ``size`` items begins and ends."""
        return size * self.number // self.count, size * (self.number + 1) // self.count

    def rng(self) -> np.random.Generator:
        """Return this chunk's own generator of random numbers."""
        return np.random.Generator(np.random.Philox(key=self.number << 64 | self.seed))

    def scramble(self, values: Ints, size: int) -> Ints:
        """Map values through a permutation of 0 .. size-1 that all chunks share, without listing the permutation."""
        bits = max(1, (size - 1).bit_length())
        keys = np.random.SeedSequence([self.seed, size]).generate_state(8, np.uint64).reshape(4, 2)
        words = values.astype(np.uint64)
        for factor, offset in keys:  # each line is a bijection on words of that many bits
            words = (words * (factor | np.uint64(1)) + offset) & np.uint64(2**bits - 1)
            words ^= words >> np.uint64((bits + 1) // 2)
        scrambled = words.view(np.int64)
        outside = np.flatnonzero(scrambled >= size)
        if len(outside):  # walk on along the cycle, which comes back into range
            scrambled[outside] = self.scramble(scrambled[outside], size)
        return scrambled

    def sample(self, size: int, probability: float, rng: np.random.Generator) -> Ints:
        """Draw this chunk's part of a subset of 0 .. size-1 that takes each number with this probability."""
        begin, end = self.span(size)
        taken = rng.choice(end - begin, rng.binomial(end - begin, probability), replace=False, shuffle=False)
        return self.scramble(begin + taken, size)


@dataclass(frozen=True)
class BlockModel:
    """A random graph on groups of ``group_size`` nodes, of which the last may be smaller.

    Each pair is an edge independently, with probability ``p_in`` inside a group and ``p_out`` between groups.
    """

    nodes: int
    group_size: int
    p_in: float
    p_out: float

    @property
    def edges(self) -> int:
        """The expected number of edges."""
        inside = _pairs_inside(self.nodes, self.group_size)
        return round(self.p_in * inside + self.p_out * (_pairs(self.nodes) - inside))

    def ends(self, chunk: TableChunk, rng: np.random.Generator) -> Ints:
        """Generate one chunk's edges, as two rows of nodes."""
        size, groups = self.group_size, -(-self.nodes // self.group_size)
        pair, group = np.divmod(chunk.sample(groups * _pairs(size), self.p_in, rng), groups)
        inside = group * size + _pair_ends(pair, size)
        across = _pair_ends(chunk.sample(_pairs(self.nodes), self.p_out if groups > 1 else 0, rng), self.nodes)
        exists, crosses = inside.max(axis=0) < self.nodes, across[0] // size != across[1] // size
        return np.hstack([inside[:, exists], across[:, crosses]])


@dataclass(frozen=True)
class PowerLaw:
    """A random graph in which each end of each edge is the i-th node with weight i^−exponent.

    The ends are independent, so a few rows are repeats or self-loops.
    """

    nodes: int
    edges: int
    exponent: float

    def ends(self, chunk: TableChunk, rng: np.random.Generator) -> Ints:
        """Generate one chunk's edges, as two rows of nodes."""
        begin, end = chunk.span(self.edges)
        return self._draw(2 * (end - begin), rng).reshape(2, -1) - 1

    def _draw(self, count: int, rng: np.random.Generator) -> Ints:
        """Draw nodes, counted from 1, by rejection-inversion.

        This works because the area under x^−exponent from i − ½ to i + ½ is at least the weight of i.
        """
        power = 1 - self.exponent

        def area(x: np.ndarray) -> np.ndarray:
            return np.expm1(power * np.log(x)) / power if power else np.log(x)

        low, high = area(np.array([0.5, self.nodes + 0.5]))
        point = rng.uniform(low, high, count)
        drawn = np.exp(np.log1p(power * point) / power if power else point).round().clip(1, self.nodes)
        rejected = np.flatnonzero(point < area(drawn + 0.5) - drawn**-self.exponent)
        if len(rejected):
            drawn[rejected] = self._draw(len(rejected), rng)
        return drawn.astype(np.int64)


@dataclass(frozen=True)
class StarModel:
    """The graph in which one hub is joined to every other node."""

    nodes: int

    @property
    def edges(self) -> int:
        """The number of edges."""
        return self.nodes - 1

    def ends(self, chunk: TableChunk, rng: np.random.Generator) -> Ints:
        """Generate one chunk's edges, as two rows of nodes."""
        leaves = 1 + np.arange(*chunk.span(self.edges))
        return np.stack([np.zeros_like(leaves), leaves])


@dataclass(frozen=True, eq=False)
class Tiled:
    """Copies of a graph, given as two rows of nodes. One edge in twenty has an end moved to a random copy."""

    tile: Ints
    copies: int

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self.copies * (int(self.tile.max()) + 1)

    @property
    def edges(self) -> int:
        """The number of edges. A few may repeat."""
        return self.copies * self.tile.shape[1]

    def ends(self, chunk: TableChunk, rng: np.random.Generator) -> Ints:
        """Generate one chunk's edges, as two rows of nodes."""
        edge, copy = np.divmod(chunk.scramble(np.arange(*chunk.span(self.edges)), self.edges), self.copies)
        copies, moved = np.stack([copy, copy]), np.flatnonzero(rng.random(len(edge)) < MOVED)
        copies[rng.integers(2, size=len(moved)), moved] = rng.integers(self.copies, size=len(moved))
        return self.tile[:, edge].astype(np.int64) * self.copies + copies


Model = BlockModel | PowerLaw | StarModel | Tiled


def block_model(nodes: int = 600, blocks: int = 3, p_in: float = 0.9, p_out: float = 0.1) -> BlockModel:
    """Describe a stochastic block model with equal blocks. The defaults are those of the Pruned Pivot paper."""
    nodes = check_integer("--nodes", nodes, 1, MAX_NODES)
    if nodes % check_integer("--blocks", blocks, 1, nodes):
        raise InputError(f"--nodes is {nodes}, which {blocks} equal blocks do not divide. Give a multiple of --blocks.")
    return BlockModel(nodes, nodes // blocks, _check_probability("--p-in", p_in), _check_probability("--p-out", p_out))


def planted(nodes: int, group_size: int = 20, density: float = 0.8, noise: float = 2.4) -> BlockModel:
    """Describe a graph of near-cliques, with ``noise`` random edges between them for each node.

    The defaults give 10 edges a node.
    """
    nodes = check_integer("--nodes", nodes, 1, MAX_NODES)
    group_size = min(nodes, check_integer("--group-size", group_size, 1, MAX_NODES))
    across = _pairs(nodes) - _pairs_inside(nodes, group_size)
    if check_between("--noise", noise) < 0:
        raise InputError(f"--noise is {noise!r}; give the number of random edges for each node, 0 or more.")
    p_out = min(1.0, noise * nodes / max(1, across))
    return BlockModel(nodes, group_size, _check_probability("--density", density), p_out)


def power_law(nodes: int, edges: int | None = None, exponent: float = 0.75) -> PowerLaw:
    """Describe a graph whose degrees follow a power law, with 10 edges a node unless ``edges`` is given."""
    nodes = check_integer("--nodes", nodes, 1, MAX_NODES)
    edges = 10 * nodes if edges is None else check_integer("--edges", edges, 0, MAX_EDGES)
    return PowerLaw(nodes, edges, check_between("--exponent", exponent, 0, 4))


def star(nodes: int) -> StarModel:
    """Describe the star on this many nodes."""
    return StarModel(check_integer("--nodes", nodes, 1, MAX_NODES))


def tiled(
    edges: Any, copies: int, src: str | None = None, dst: str | None = None, separator: str | None = None
) -> Tiled:
    """Describe linked copies of a real graph, which are harder to cluster than planted groups.

    ``edges`` is in any form that ``cluster`` takes.
    """
    from mpc.load.numbering import number_graph, with_distinct_records
    from mpc.load.opening import open_problem

    problem = open_problem(None, edges, Columns(src, dst, separator=separator), {})
    graph = number_graph(with_distinct_records(problem), 0, None).graph
    if not graph.edges:
        raise InputError("The graph to copy has no edge. Give one that has.")
    return Tiled(np.stack([graph.later, graph.earlier]), check_integer("--copies", copies, 1, MAX_NODES // graph.nodes))


@dataclass(frozen=True)
class Generated:
    """A recipe for a table of two int64 columns, which can be made in this process or on Spark."""

    names: tuple[str, str]
    rows: int  # expected
    seed: int
    make: Callable[[TableChunk], Ints]

    @property
    def chunks(self) -> int:
        """The number of chunks in which the table is made."""
        return max(1, math.ceil(self.rows / CHUNK_ROWS))

    def table(self) -> pa.Table:
        """Make all rows in this process."""
        return pa.Table.from_batches([self._batch(number) for number in range(self.chunks)])

    def frame(self, spark: SparkSession, partitions: int | None = None) -> DataFrame:
        """Return a DataFrame whose tasks make the same rows as ``table``."""
        partitions = partitions or max(min(self.chunks, 4), self.chunks // CHUNKS_PER_TASK)
        schema = ", ".join(f"{name} long" for name in self.names)
        return spark.range(0, self.chunks, 1, partitions).mapInArrow(self._batches, schema)

    def _batches(self, numbers: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in numbers:
            yield from map(self._batch, batch.column(0).to_pylist())

    def _batch(self, number: int) -> pa.RecordBatch:
        columns = self.make(TableChunk(number, self.chunks, self.seed % 2**64))
        return pa.RecordBatch.from_arrays([from_numpy(column) for column in columns], self.names)


def edges_of(model: Model, seed: int = 0) -> Generated:
    """Return the recipe for the edges (src, dst) of the model's graph under this seed.

    >>> edges_of(star(5)).table().num_rows
    4
    """
    return Generated(("src", "dst"), model.edges, check_seed(seed), partial(_edge_chunk, model))


def truth_of(model: BlockModel, seed: int = 0) -> Generated:
    """Return the recipe for the groups (id, cluster) planted in ``edges_of(model, seed)``, each named by a member."""
    return Generated(("id", "cluster"), model.nodes, check_seed(seed), partial(_truth_chunk, model))


def _edge_chunk(model: Model, chunk: TableChunk) -> Ints:
    """Generate one chunk's edges, and shuffle their order, their directions and their ids."""
    rng = chunk.rng()
    ends = model.ends(chunk, rng)
    ends = ends.take(rng.permutation(ends.shape[1]), axis=1)
    ends = np.where(rng.random(ends.shape[1]) < 0.5, ends, ends[::-1])
    return chunk.scramble(ends.ravel(), model.nodes).reshape(2, -1)


def _truth_chunk(model: BlockModel, chunk: TableChunk) -> Ints:
    node = np.arange(*chunk.span(model.nodes))
    return chunk.scramble(np.concatenate([node, node - node % model.group_size]), model.nodes).reshape(2, -1)


def _pairs(nodes: int) -> int:
    return nodes * (nodes - 1) // 2


def _pairs_inside(nodes: int, group_size: int) -> int:
    return nodes // group_size * _pairs(group_size) + _pairs(nodes % group_size)


def _pair_ends(pair: Ints, nodes: int) -> Ints:
    """Turn numbers of pairs into two rows of nodes.

    With the nodes on a circle, the pairs that are one step apart are numbered first, then those two steps apart, and so
    on.
    """
    gap, u = np.divmod(pair, nodes)
    return np.stack([u, (u + gap + 1) % nodes])


def _check_probability(flag: str, value: float) -> float:
    if not 0 <= check_between(flag, value) <= 1:
        raise InputError(f"{flag} is {value!r}; give a probability from 0 to 1.")
    return float(value)
