"""Turning the candidates for questions into the page of ``review``, with the clusters and the records to show."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.ids import as_ids
from mpc.inspection.excerpt import Excerpt, excerpt_of
from mpc.io.fields import fields_of
from mpc.io.filtering import rows_with
from mpc.io.problem import Problem
from mpc.io.records import SEPARATOR, can_qualify, sources_in
from mpc.io.source import Source
from mpc.options import Options

MOST_DRAWN = 16  # members of one cluster


@dataclass(repr=False)
class Review:
    """The questions of a review, and the page that asks them.

    Attributes
    ----------
    questions : list of dict
        The pairs to decide, most valuable first: ``src`` and ``dst``, ``src_source`` and ``dst_source`` if records have
        sources, and whether the clustering has them ``joined``. With a ``decision`` added, they are rows of
        ``decisions``.
    html : str
        The page, which needs no other file.

    Examples
    --------
    >>> import mpc
    >>> len(mpc.review([(1, 2), (2, 3)], {1: "a", 2: "a", 3: "b"}).questions)
    2
    """

    questions: list[dict[str, Any]]
    html: str

    def __repr__(self) -> str:
        return f"{len(self.questions):,} question(s)"


def review_of(problem: Problem, options: Options, candidates: pa.Table, records: Source | None) -> Review:
    """Ask the first --top of the candidates, but only one about any two clusters."""
    assert problem.clusters is not None
    pairs = list(zip(*(_names(candidates, end, can_qualify(problem)) for end in ("src", "dst")), strict=True))
    excerpt = excerpt_of(problem, options, {name for pair in pairs for name in pair}, with_rivals=False)
    asked: dict[frozenset[Any], tuple[int, int]] = {}
    for pair in pairs:
        u, v = (excerpt.node_of(name, problem.clusters.origin) for name in pair)
        is_joined = excerpt.cluster[u] == excerpt.cluster[v]
        asked.setdefault(frozenset((u, v) if is_joined else (excerpt.cluster[u], excerpt.cluster[v])), (u, v))
    questions = list(asked.values())[: options.top]
    cards = [_card(excerpt, u, v) for u, v in questions]
    data = {
        "questions": cards,
        "records": _records(excerpt, {node for card in cards for node in card["nodes"]}, records),
        "decided": list(_earlier_decisions(problem, excerpt.is_qualified)),
        "hasSources": excerpt.is_qualified,
    }
    return Review([_question(excerpt, u, v) for u, v in questions], _page(data, problem.clusters.origin))


def _names(candidates: pa.Table, end: str, with_source: bool) -> list[str]:
    """Name one end of each candidate by its id, which its source precedes if that is asked for and known."""
    columns = [name for name in (*[f"{end}_source"] * with_source, end) if name in candidates.column_names]
    texts = [as_ids(candidates[name], name).cast(pa.large_string()).to_pylist() for name in columns]
    return list(map(SEPARATOR.join, zip(*texts, strict=True)))


def _question(excerpt: Excerpt, u: int, v: int) -> dict[str, Any]:
    ends = {"src": excerpt.typed(excerpt.id_of(u)), "dst": excerpt.typed(excerpt.id_of(v))}
    sources = {"src_source": excerpt.sources[u], "dst_source": excerpt.sources[v]} if excerpt.is_qualified else {}
    return {**ends, **sources, "joined": excerpt.cluster[u] == excerpt.cluster[v]}


def _card(excerpt: Excerpt, u: int, v: int) -> dict[str, Any]:
    """Choose what to draw for a question: of each cluster, the members that have the strongest pairs with its two."""
    near, strength = excerpt.edges_at([u, v]), np.zeros(len(excerpt.names))
    np.add.at(strength, excerpt.ends[near], np.abs(excerpt.worth[near])[:, None])
    strength[[u, v]] = np.inf
    groups = [excerpt.members[cluster] for cluster in dict.fromkeys([excerpt.cluster[u], excerpt.cluster[v]])]
    drawn = [nodes[np.argsort(-strength[nodes], kind="stable")[:MOST_DRAWN]].tolist() for nodes in groups]
    nodes = [node for group in drawn for node in group]
    edges = excerpt.edges_between(nodes, nodes)
    numbers = [None] * len(edges) if excerpt.numbers is None else excerpt.numbers[edges].tolist()
    return {
        "pair": [u, v],
        "nodes": nodes,
        "clusters": [
            {"name": excerpt.cluster[group[0]], "size": len(whole), "nodes": group}
            for group, whole in zip(drawn, groups, strict=True)
        ],
        "edges": list(
            zip(*excerpt.ends[edges].T.tolist(), excerpt.worth[edges].round(3).tolist(), numbers, strict=True)
        ),
    }


def _records(excerpt: Excerpt, nodes: set[int], records: Source | None) -> dict[int, dict[str, Any]]:
    """Give each drawn node's id, source and fields. Of several rows with its id, one that names its source is taken."""
    rows: dict[str, list[dict[str, str]]] = {}
    for name, fields in fields_of(records, map(excerpt.id_of, nodes)) if records else ():
        rows.setdefault(name, []).append(fields)

    def record(node: int) -> dict[str, Any]:
        source, found = excerpt.sources[node], rows.get(excerpt.id_of(node), [])
        if excerpt.is_qualified:
            found = [each for each in found if each.get("source_dataset", each.get("source", source)) == source]
        return {"id": excerpt.id_of(node), "source": source, "fields": list(found[0].items()) if found else []}

    return {node: record(node) for node in sorted(nodes)}


def _earlier_decisions(problem: Problem, with_sources: bool) -> Iterator[list[str]]:
    """Yield the rows of --decisions, so that the file that the page saves has them too."""
    for decision, source in (("same", problem.same), ("different", problem.different)):
        if source:
            rows = rows_with(source, (), ()).rows
            ends = [as_ids(rows.column(at), source.where(at)).cast(pa.large_string()) for at in range(2)]
            columns = [*ends, *(sources_in(source, rows) if with_sources else ())]
            yield from ([*row, decision] for row in zip(*(column.to_pylist() for column in columns), strict=True))


def _page(data: dict[str, Any], origin: str) -> str:
    """Fill in the page. The data is JSON without a "<", so no record's text can end the element that holds it."""
    data["key"] = hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]
    folder = files("mpc.inspection")
    parts = {
        "title": escape(origin),
        "style": folder.joinpath("review.css").read_text("utf-8"),
        "script": folder.joinpath("review.js").read_text("utf-8"),
        "data": json.dumps(data).replace("<", "\\u003c"),
    }
    return folder.joinpath("review.html").read_text("utf-8").format(**parts)
