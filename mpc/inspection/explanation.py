"""What ``mpc.explain`` returns, and its form as text."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from mpc.reports.tables import as_text

SHOWN = 10  # the text lists at most so many pairs on each side, and so many changes


@dataclass(repr=False)
class Explanation:
    """Why one record is in its cluster, or why two records are together or apart. Printing it gives a short account.

    Worths and costs are in the units of the objective, which for plain edges are disagreements.

    Attributes
    ----------
    records : list of dict
        The ``id`` of each record that was asked about, its ``cluster``, and that cluster's ``size``.
    together : bool
        Whether the two records share a cluster. It is None for one record.
    pairs : list of dict
        The listed pairs that bear on the question, strongest first: ``src``, ``dst``, the input's ``number``, the
        ``worth`` of joining them, and whether they are ``joined``. For records that are apart, these are the pairs
        between their clusters. Otherwise they are the records' own pairs.
    missing_pairs : int
        How many more such pairs the input does not list: between the two clusters, or else with the other members.
    chain : list
        For two records that are together, the path between them whose weakest pair is strongest, if there is one.
    rules : list of str
        The rules that bind the records or bar a change.
    changes : list of dict
        Ways to move the one record, or to part or to join the two, cheapest first. Each has a ``change`` in words,
        the records that are ``moved``, the cluster that they go ``to`` or None for a new one, the ``cost`` by which the
        objective would rise, and the rules that it ``breaks``.
    cost : float
        The cost of the cheapest change that breaks no rule, or None if each breaks one.

    Examples
    --------
    >>> import mpc
    >>> why = mpc.explain([(1, 2), (2, 3), (1, 3), (3, 4)], {1: "a", 2: "a", 3: "a", 4: "b"}, 3, 4)
    >>> why.together, why.cost
    (False, 1.0)
    """

    records: list[dict[str, Any]]
    together: bool | None
    pairs: list[dict[str, Any]]
    missing_pairs: int
    chain: list[Any]
    rules: list[str]
    changes: list[dict[str, Any]]
    cost: float | None

    def to_dict(self) -> dict[str, Any]:
        """Return all fields as plain values.

        Returns
        -------
        dict
            A new dictionary from each field's name to its value.

        Examples
        --------
        >>> import mpc
        >>> mpc.explain([(1, 2)], {1: "a", 2: "a"}, 1).to_dict()["records"]
        [{'id': 1, 'cluster': 'a', 'size': 2}]
        """
        return asdict(self)

    def __repr__(self) -> str:
        return "\n\n".join(self._paragraphs())

    def _paragraphs(self) -> Iterator[str]:
        yield "\n".join(
            f"{each['id']} is in the cluster {each['cluster']}, of size {each['size']:,}." for each in self.records
        )
        if len(self.chain) > 2:
            yield f"The strongest chain of pairs between them is {' – '.join(map(str, self.chain))}."
        for side, sign in (("for", 1), ("against", -1)):
            if pairs := [pair for pair in self.pairs if (pair["worth"] > 0) == (sign > 0)]:
                rows = [(str(p["src"]), str(p["dst"]), p["number"], p["worth"], _state(p)) for p in pairs[:SHOWN]]
                table = as_text(["src", "dst", "number", "worth", "pair"], rows)
                yield f"Pairs {side} a match{_first_of(len(pairs))}:\n{table}"
        if self.missing_pairs:
            where = "between the clusters" if self.together is False else "with the other members"
            yield f"Pairs {where} that the input does not list: {self.missing_pairs:,}."
        if self.rules:
            yield "\n".join(["Rules:", *self.rules])
        lines = [
            f"{each['cost']:>+10.3f}  {each['change']}{'  (breaks a rule)' * bool(each['breaks'])}"
            for each in self.changes
        ]
        heading = f"What each change would add to the objective{_first_of(len(lines))}:"
        yield "\n".join([heading, *lines[:SHOWN]]) if lines else "It is alone, and has no pair with any cluster."


def _state(pair: dict[str, Any]) -> str:
    return "joined" if pair["joined"] else "split"


def _first_of(count: int) -> str:
    return f" (the first {SHOWN} of {count:,})" * (count > SHOWN)
