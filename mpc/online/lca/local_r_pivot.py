"""r-Pivot as a local computation algorithm: Corollary 1.6 of Behnezhad, Charikar, Ma and Tan.

A node is a *pivot* after t iterations if all its earlier neighbours were *covered* after t − 1, and is covered after t
if one of them is a pivot by then. The paper collects the whole neighbourhood of O(r) hops. Following these two rules
reads only the part of it that the answer hangs on, and no list of a node more than 2r hops away.
"""

from collections.abc import Callable, Generator, Iterator, Sequence

from mpc.core.ranks import Id

PIVOT, COVERED = range(2)
Question = tuple[int, Id, int]  # PIVOT or COVERED, a node, and the iterations


class Query:
    """One query of r-Pivot, which is answered when it is made.

    ``pivot`` is the node's pivot, or None if the node is unlucky. ``earlier`` lists a node's earlier neighbours in rank
    order.
    """

    def __init__(self, node: Id, earlier: Callable[[Id], Sequence[Id]], r: int) -> None:
        self.node, self._earlier, self._r = node, earlier, r
        self._from: dict[tuple[int, Id], int] = {}  # what holds after t iterations holds after more
        self._not_until: dict[tuple[int, Id], int] = {}
        self._first = next((v for v in earlier(node) if not self._holds((COVERED, v, r))), node)
        self.pivot = self._first if self._holds((PIVOT, self._first, r)) else None

    def explanation(self) -> Iterator[str]:
        """Yield a line of text about the node, and one about each earlier neighbour that it asked."""
        after = f"after r = {self._r} iterations"
        if self.pivot is None:
            who = "it" if self._first == self.node else f"its neighbour {self._first}"
            yield f"{self.node} is unlucky and stands alone: {who} is unsettled {after}"
        elif self.pivot == self.node:
            yield f"{self.node} is a pivot: its earlier neighbours are settled in time, and none is one"
        else:
            yield f"{self.node} joins {self.pivot}, its first neighbour that is a pivot"
        for v in self._earlier(self.node):
            if v == self._first:
                yield f"  {v} is {'unsettled' if self.pivot is None else 'a pivot'} {after}"
                break
            yield f"  {v} has a pivot neighbour {after}"

    def _holds(self, question: Question) -> bool:
        """Answer a question by recursion. It uses a stack of its own, because it can be 2r calls deep."""
        stack, answer = [self._answer(*question)], None
        while stack:
            try:
                stack.append(self._answer(*stack[-1].send(answer)))
                answer = None
            except StopIteration as returned:
                answer = returned.value
                stack.pop()
        return bool(answer)

    def _answer(self, kind: int, u: Id, t: int) -> Generator[Question, bool | None, bool]:
        """Tell whether u is a pivot, or covered, after t iterations. Yield each question that this depends on."""
        if t <= self._not_until.get((kind, u), 0):
            return False
        if t >= self._from.get((kind, u), t + 1):
            return True
        holds = kind == PIVOT
        for v in self._earlier(u):
            if (yield (COVERED, v, t - 1) if kind == PIVOT else (PIVOT, v, t)) != holds:
                holds = not holds
                break
        (self._from if holds else self._not_until)[kind, u] = t
        return holds
