"""Guess from their values which two columns hold the ends of the edges, when their names do not tell.

A pair of columns is taken only if it wins clearly. Otherwise the user gets a warning or an error that shows the other
candidates.
"""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mpc.core.errors import InputError
from mpc.io.columns import Pair, as_argument, plain
from mpc.io.guess.evidence import FEW_NUMBERS, FLAGS, ColumnSample, are_alike, share_values
from mpc.io.guess.names import ID_WORDS, LIST_POSITIONS, RELATIVES, ROW_NUMBERS, are_left_and_right, words_of
from mpc.io.guess.neighbors import may_be_neighbors
from mpc.io.text.values import GROUPED
from mpc.io.warn.ends import sign_of_memberships, source_columns

ARROWS = {"->", "--", "-", "<->", "=>", "→"}
DIGITS = set("0123456789")
BITS = {"0", "1", "0.0", "1.0"}
MOST_COLUMNS = 24


@dataclass(frozen=True)
class EndChooser:
    """Chooses the two ends among a table's columns, from a sample of each.

    ``unclear`` is the first sentence of the error if no pair wins. In the methods, ``free`` lists the columns that have
    no role yet, and ``usual`` is the pair that is taken unless the values speak against it.
    """

    names: Sequence[str]
    columns: Sequence[ColumnSample]
    origin: str
    unclear: str

    def among_unnamed(self, free: list[int]) -> Pair:
        """Choose among columns without names: the first two, unless the values speak against them."""
        usual = free[0], free[1]
        first, second = self._samples(usual)
        if free[2:] and second.distinct and second.distinct <= ARROWS:
            return free[0], free[2]
        self._check_neighbors(free)
        others = [pair for pair in self._candidate_pairs(free[:4]) if pair != usual and set(pair) & set(usual)]
        if second.is_whole and not first.is_numeric:
            # In the PAF format of sequence alignments, several numbers follow each name.
            others += [
                pair
                for pair in self._candidate_pairs([free[0], *free[4:]])
                if free[0] in pair and share_values(*self._samples(pair))
            ]
        self.refuse_fractions(usual, self._candidate_pairs(free))
        if share_values(first, second) or (first.is_numeric and second.is_numeric):
            return usual
        kinds = [at for at in usual if self.columns[at].is_category]
        shared = [pair for pair in others if share_values(*self._samples(pair))]
        if first.is_whole and shared and all(pair[0] == free[0] for pair in shared):
            return self._choose_around_words(usual, shared[0])
        if any(kinds or not self._has_few_numbers(pair) for pair in shared):
            ends = self._only_candidate(shared)
            passed = self.columns[next(at for at in usual if at not in ends)]
            return ends if passed.is_numeric or passed.is_category else self._take_with_warning(ends, usual)
        others = [pair for pair in others if free[2] in pair]
        if not kinds or not others:
            return self._take_first_two(free)
        if len(others) == 1 and not are_alike(first, second) and not self.columns[others[0][0]].is_numeric:
            return others[0]
        if kinds == [usual[0]]:  # the edges of one node, with a note on each, look like this too
            if len(first.distinct) <= 2 < len(first.cells):
                logging.getLogger("mpc").warning(
                    f"Column {self.names[usual[0]]} of {self.origin} holds only {' and '.join(sorted(first.distinct))}."
                    f" It is read as an end; if it is none, pass {self._flags(others[0])}."
                )
            return usual
        if first.is_whole and len(second.distinct) > 2:
            # These rows are people, the few things that they rated, and their ratings.
            return usual
        raise self.refusal([*others, usual])

    def _choose_around_words(self, usual: Pair, outer: Pair) -> Pair:
        """Choose the ends in rows of an integer, a word, and an integer that also occurs in the first column.

        Such rows are either (node, relation, node), whose ends are ``outer``, or (person, thing, count), whose ends are
        ``usual``.
        """
        (first, words), last = self._samples(usual), self.columns[outer[1]]
        if words.is_category and len(words.distinct) <= 2:
            has_loops = any(a == b for a, b in zip(first.cells, last.cells, strict=False))
            if last.are_ratings and len(first.distinct) > 2 * len(last.distinct):
                raise self.refusal([usual, outer])
            if len(words.distinct) == 1 or not last.may_be_counts:
                return outer
            by_chance = outer[1] > usual[1] + 1 or (has_loops and self._has_few_numbers(outer))
            return self._take_with_warning(usual, outer) if by_chance else self._take_with_warning(outer, usual)
        if words.is_category and not last.may_be_counts:
            low, high = sorted(max(abs(float(cell.replace(",", "."))) for cell in c.distinct) for c in (first, last))
            have_one_range = 4 * high <= 5 * low  # Two columns from one set of ids reach about the same maximum.
            return outer if have_one_range else self._take_with_warning(usual, outer)
        common = len(first.distinct & last.distinct)
        is_one_set = 3 * common >= max(len(first.distinct), len(last.distinct)) and not self._has_few_numbers(outer)
        return self._take_with_warning(usual, outer) if is_one_set else usual

    def _take_with_warning(self, ends: Pair, rival: Pair) -> Pair:
        """Return ``ends``, and warn that ``rival`` is another possible reading."""
        logging.getLogger("mpc").warning(
            f"{self.origin}: took columns {ends[0] + 1} and {ends[1] + 1} as the ends. "
            f"If they are not, another reading is:{self._listed([rival])}"
        )
        return ends

    def check_matrix(self, ends: Pair) -> None:
        """Refuse, or warn of, a table that looks like a matrix whose rows and columns have different labels."""
        first, *rest = self.columns
        has_corner = plain(self.names[0]) in ROW_NUMBERS
        if len(first.cells) < 3 or not (has_corner or first.are_labels) or not all(each.is_numeric for each in rest):
            return
        finding = f"{self.origin} looks like a matrix whose rows and columns do not have the same labels"
        fix = f"Write an edge in each row, or pass {self._flags(ends)} if those columns hold ids."
        are_bits = all(each.distinct <= BITS for each in rest) and any(each.is_flag for each in self._samples(ends))
        if are_bits and (len(rest) > 2 or (first.are_labels and 0 not in ends)):
            raise InputError(f"{finding}. {fix}")
        if first.are_labels and 0 not in ends and (has_corner or self.columns[ends[0]].has_fractions):
            self.refuse_fractions(ends)
            logging.getLogger("mpc").warning(f"{finding}, but two of its columns are read as the ends. {fix}")

    def _check_neighbors(self, free: list[int]) -> None:
        """Refuse rows that look like lists of neighbours of one length. If the columns have no names, only warn."""
        found = [self.columns[at] for at in free]
        if len(found) < 4 or len(found[0].cells) < 6 or not all(each.is_whole and all(each.cells) for each in found):
            return
        lists = np.array([[float(cell.replace(",", ".")) for cell in each.cells] for each in found]).T
        if abs(lists).max() > 2**53 or not may_be_neighbors(lists.astype(np.int64), len(lists)):
            return
        finding = f"The rows of {self.origin} may be adjacency lists, of {len(found)} neighbours each"
        fix = f"Write an edge in each row, or pass {self._flags((free[0], free[1]))} if a row starts with one."
        if self.names[free[-1]] != str(free[-1] + 1):
            raise InputError(f"{finding}. {fix}")
        logging.getLogger("mpc").warning(f"{finding}, but only the first two are read. {fix}")

    def _take_first_two(self, free: list[int]) -> Pair:
        """Return the first two columns, with a warning if the second of three may name relations."""
        if (
            len(free) == 3
            and are_alike(*self._samples(outer := (free[0], free[2])))
            and not self.columns[free[0]].is_numeric
        ):
            head, middle, tail = (self.columns[at].cells for at in free)
            by_case = all(map(str.islower, middle)) and not any(map(str.islower, [*head, *tail]))
            recur = len(set(middle)) < len(middle) and all(map(str.isalpha, middle)) and not head[0].isalpha()
            if middle and (by_case or recur):
                logging.getLogger("mpc").warning(
                    f"Column {self.names[free[1]]} of {self.origin} is read as an end, but it may name relations. "
                    f"If it does, pass {self._flags(outer)}."
                )
        return free[0], free[1]

    def are_comparisons(self, pair: Pair) -> bool:
        """Return whether two columns hold flags or scores that compare two records, and so cannot be ids."""
        flags = all(column.distinct <= {"0", "1"} for column in self._samples(pair))
        return flags or any(column.is_flag or column.has_fractions for column in self._samples(pair))

    def among_named(self, free: list[int], partitions: Collection[int]) -> Pair:
        """Choose, among many named columns, the one pair that draws on a common set of ids.

        Refuse if none stands out.
        """
        pairs = self._candidate_pairs(free)
        shared = [pair for pair in pairs if share_values(*self._samples(pair))]
        if len(shared) == 1:
            # Integers can coincide by chance, so their columns must also come first.
            leading = tuple(at for at in free if self._may_be_end(at))[:2]
            # Fields on which two records were compared also coincide, but they follow the records' ids.
            follows = any(pair[1] < shared[0][0] for pair in pairs)
            is_text = not self.columns[shared[0][0]].is_numeric
            leads = shared[0] == leading and not any(each.counts_rows for each in self._samples(shared[0]))
            if (is_text and not follows) or leads or shared[0][1] in partitions:
                return shared[0]
        sided = [pair for pair in pairs if are_left_and_right(*(plain(self.names[at]) for at in pair))]
        if len(pairs) == 1:
            rest = [self.columns[at] for at in free if at not in pairs[0]]
            are_comparisons = all(each.has_fractions or each.distinct <= FLAGS for each in rest)
            if sided or (are_comparisons and len({self.names[at] for at in pairs[0]}) == 2):
                return pairs[0]
        raise self.refusal(self._likeliest_first(free, sided + shared + pairs))

    def _likeliest_first(self, free: list[int], pairs: list[Pair]) -> list[Pair]:
        """Order the pairs to offer: those named like ids, then leading text, then the rest as they are given.

        In sorted rows one end has few values, so pairs with one such column are offered too. The tables of another
        pair's ids come last.
        """
        sorted_ends = [
            pair
            for pair in combinations(free[:MOST_COLUMNS], 2)
            if any(map(self._may_be_end, pair)) and any(each.is_category for each in self._samples(pair))
        ]
        pairs = list(dict.fromkeys(pairs + [pair for pair in sorted_ends if are_alike(*self._samples(pair))]))
        sided = [pair for pair in pairs if are_left_and_right(*(self.names[at] for at in pair))]
        tables = [self._sources(pair) for pair in sided]

        def doubts(pair: Pair) -> tuple[bool, ...]:
            are_named = all(words_of(self.names[at]) & (ID_WORDS | RELATIVES) for at in pair)
            leads = pair == tuple(free[:2]) and not self.columns[pair[0]].is_numeric
            return pair in tables, not (are_named or pair in sided or leads), not leads

        return sorted(pairs, key=doubts)

    def index_or_columns(self, index: Pair, usual: Pair | None) -> Pair:
        """Choose between the two levels of a pandas index and the columns ``usual``. The index is preferred."""
        if usual is None or self.are_comparisons(usual) or self._samples(usual) == self._samples(index):
            return index
        if all(each.is_whole for each in self._samples(index)) and all(
            each.distinct <= DIGITS for each in self._samples(usual)
        ):
            # The columns may be levels of agreement, whose single digits coincide by chance.
            raise self.refusal([index, usual])
        if not are_alike(*self._samples(index)) or (
            share_values(*self._samples(usual)) and not share_values(*self._samples(index))
        ):
            return usual
        if not are_alike(*self._samples(usual)) or (
            share_values(*self._samples(index)) and not share_values(*self._samples(usual))
        ):
            return index
        if (
            not self.columns[usual[0]].is_numeric
            and share_values(*self._samples(usual))
            and self.columns[index[0]].is_numeric
        ):
            return usual
        raise self.refusal([index, usual])

    def partition_or_columns(self, partitions: Collection[int], usual: Pair) -> Pair:
        """Return the files' own columns ``usual``, unless a partition column holds one of the ends."""
        if share_values(*self._samples(usual)) and all(map(self._may_be_end, usual)):
            return usual
        pairs = [(at, own) for at in partitions for own in usual if self._may_be_end(own)]
        pairs = [pair for pair in pairs if are_alike(*self._samples(pair))]
        shared = [pair for pair in pairs if share_values(*self._samples(pair))]
        odd = [at for at in usual if not self._may_be_end(at) and not self.columns[at].is_category]
        if shared and (odd or not are_alike(*self._samples(usual))):
            return self._only_candidate(shared)
        if shared or (pairs and odd and not self.columns[odd[0]].is_flag):
            raise self.refusal([*(shared or pairs), usual])
        if pairs and not odd and not self.columns[pairs[0][0]].is_flag:
            logging.getLogger("mpc").warning(
                f"The ends in {self.origin} are read as {self._flags(usual)}, but they seem to share no id. If the "
                f"folders name one end, pass {self._flags(pairs[0])}."
            )
        return usual

    def refuse_fractions(self, ends: Pair, others: Sequence[Pair] = ()) -> None:
        """Raise InputError if an end holds fractions, as weights do. ``others`` are pairs to suggest instead."""
        first, second = self._samples(ends)
        if first.has_fractions != second.has_fractions or (first.has_unit_fractions and second.has_unit_fractions):
            at = ends[0] if first.has_fractions else ends[1]
            name = self.names[at]
            if all(re.match(f"{GROUPED}|^[0-9]{{1,3}}$", cell) for cell in self.columns[at].distinct):
                raise InputError(
                    f"Column {name!r} of {self.origin} holds fractions, or ids with thousands marks. "
                    "Save ids without marks, or choose the ends with --src and --dst."
                )
            raise InputError(
                f"Column {name!r} of {self.origin} holds fractions, as weights do. "
                f"Choose the ends with --src and --dst, by name or by position from 1.{self._listed(others)}"
            )

    def refusal(self, candidates: Sequence[Pair]) -> InputError:
        """Return the error that shows each candidate pair with the flags that choose it, in the order given."""
        may_lack_pairs = len(self.names) > 1 and not any(map(self._sources, candidates[:1]))
        sign = sign_of_memberships(self.names, self.columns, (0, 1)) if may_lack_pairs else None
        return InputError(self.unclear + (f" {sign}" if sign else "") + self._listed(candidates))

    def _listed(self, candidates: Sequence[Pair]) -> str:
        """Describe up to five candidates, each by its flags and the first edge that it would give."""

        def first_edge(pair: Pair) -> str:
            return " and ".join(f"{column.cells[0]!r:.60}" for column in self._samples(pair) if column.cells)

        return "".join(f"\n  {self._flags(pair)} joins {first_edge(pair)}" for pair in candidates[:5])

    def _flags(self, pair: Pair) -> str:
        src, dst = (as_argument(self.names, at) for at in pair)
        sources = ",".join(as_argument(self.names, at) for at in self._sources(pair) or ())
        return f"--src {src} --dst {dst}" + (f" --sources {sources}" if sources else "")

    def _sources(self, pair: Pair) -> Pair | None:
        return source_columns(self.names, lambda: self.columns, pair)

    def _only_candidate(self, pairs: list[Pair]) -> Pair:
        """Return the only pair, or refuse if there are several."""
        if len(pairs) > 1:
            raise self.refusal(pairs)
        return pairs[0]

    def _samples(self, pair: Pair) -> tuple[ColumnSample, ColumnSample]:
        return self.columns[pair[0]], self.columns[pair[1]]

    def _may_be_end(self, at: int) -> bool:
        return self.columns[at].may_be_end and plain(self.names[at]) not in LIST_POSITIONS

    def _has_few_numbers(self, pair: Pair) -> bool:
        """Return whether a column has so few distinct numbers that it may share them with ids by chance."""
        return any(column.is_numeric and len(column.distinct) <= FEW_NUMBERS for column in self._samples(pair))

    def _candidate_pairs(self, free: list[int]) -> list[Pair]:
        """Return the pairs of free columns that may both hold ids and are spelled alike."""
        likely = [at for at in free if self._may_be_end(at)][:MOST_COLUMNS]
        return [pair for pair in combinations(likely, 2) if are_alike(*self._samples(pair))]
