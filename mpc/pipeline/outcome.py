"""Warn when a run's outcome is degenerate, and its input or one of its options explains that.

Degenerate means that every row or no row is kept, or that the clusters are one giant cluster, all singletons or plain
connected components. The check reads only the report and the readers' summary, so it is the same on every engine and
takes no round. Only the first explanation is given, since the later ones mostly follow from it.
"""

import logging
import math
from dataclasses import dataclass

from mpc.io.columns import as_argument, plain
from mpc.io.guess.names import is_distance, is_similarity
from mpc.io.warn.scores import Scores, median_of
from mpc.objective.worth import RESOLUTIONS
from mpc.options import Options
from mpc.reports.report import Report

GIANT_SHARE, GIANT_NODES = 0.9, 5  # A giant cluster has at least this share of the nodes, and this many.
TINY_OCTAVE = -33  # e-values are mostly below 2^-33, or about 1e-10, and similarities hardly ever
ROUNDING = 1e-3  # A self-pair's distance may be this share of the largest one, and still stand for 0.

log = logging.getLogger("mpc")


def warn_of_outcome(report: Report, scores: Scores, options: Options) -> None:
    """Warn of the first thing that explains a degenerate outcome. The report's counts must be filled in."""
    run = _Outcome(report, scores, options)
    if run.is_misnamed:  # That drew a warning when the input was opened.
        return
    finding = scores.pairs and (run.reversed_scores() or run.threshold_off_scale())
    if not finding and options.command == "cluster" and report.edges:
        weighing = run.one_sided_evidence if options.objective.is_evidence else run.resolution_off_scale
        finding = (scores.pairs and weighing()) or run.giant_cluster()
    if finding:
        log.warning(finding)


@dataclass(frozen=True)
class _Outcome:
    """A finished run. Each method returns a warning if its cause applies, and otherwise None."""

    report: Report
    scores: Scores
    options: Options

    @property
    def name(self) -> str:
        """The name of the column of numbers, or nothing if none was read."""
        return "".join((self.report.columns or [])[2:3])

    @property
    def column(self) -> str:
        """That column and its input, as the subject of a sentence."""
        return f"Column {self.name!r} of {self.report.input}"

    @property
    def argument(self) -> str:
        """What to type to choose that column."""
        return as_argument(self.report.columns or [], 2)

    @property
    def span(self) -> str:
        """The range of the pairs' numbers, in words."""
        return f"from {self.scores.pairs.low:g} to {self.scores.pairs.high:g}"

    @property
    def is_misnamed(self) -> bool:
        """Whether the column's name says that its numbers run the other way."""
        return (is_similarity if self.options.objective.scale == "distance" else is_distance)(self.name)

    def reversed_scores(self) -> str | None:
        """Find that the farthest pairs are kept. Nothing is closer to a node than the node itself."""
        pairs, own, scale = self.scores.pairs, self.scores.self_pairs, self.options.objective.scale
        if scale == "distance":
            if not (own and own.low > pairs.low and own.high >= (1 - ROUNDING) * pairs.high):
                return None
            return (
                f"{self.column} scores self-pairs highest, as similarities do, but --distance takes lower to be "
                f"closer. If higher is closer, pass --weight {self.argument} instead."
            )
        are_flags = pairs.whole and pairs.high == 1  # as in an adjacency matrix, whose diagonal is 0 too
        tiny = sum(count for octave, count in self.scores.octaves.items() if octave <= TINY_OCTAVE)
        is_unnamed = plain(self.name).rstrip("0123456789") in ("", "v", "x", "c", "col", "column")
        if own and not are_flags and max(own.high, -own.low, -pairs.low) < ROUNDING * pairs.high:
            sign = "scores self-pairs lowest, as distances do"
        elif scale == "weight" and is_unnamed and 4 * tiny > self.scores.octaves.total():
            sign = "has many numbers below 1e-10, as e-values do"
        else:
            return None
        return (
            f"{self.column} {sign}, but higher is read as closer. "
            f"If lower is closer, pass --distance {self.argument} instead, with a --threshold."
        )

    def threshold_off_scale(self) -> str | None:
        """Find that no row is kept, or that a threshold meant for another scale keeps them all.

        A threshold just beside the scores also keeps all, but that is usual for pairs which were cut before.
        """
        threshold, scale, pairs = self.options.threshold, self.options.objective.scale, self.scores.pairs
        if not self.report.edges and threshold is None:
            return (
                f"{self.column} runs {self.span}, and only weights above 0 are edges, so no row is kept. "
                "Shift or rescale the numbers so that similar pairs are above 0."
            )
        if threshold is None:
            return None
        keeps_all = not self.report.dropped_edges and pairs.low < pairs.high
        if not self.report.edges:
            kept = "no row"
        elif scale == "distance" and keeps_all and threshold > 1 and pairs.high <= max(1, threshold / 10):
            kept = "every row"
        elif scale != "weight" or threshold <= 0:
            return None
        elif keeps_all and (threshold < 1 <= pairs.low or threshold <= min(pairs.low / 2, pairs.high / 10)):
            kept = "every row"
        elif threshold < 1 and pairs.low >= 0 and median_of(self.scores.octaves) >= 8:  # percentages with some zeros
            kept = "all rows but those near 0"
        else:
            return None
        return (
            f"{self.column} runs {self.span}, so --threshold {threshold:g} is off the scores' scale and keeps {kept}. "
            "Give a threshold within that range."
        )

    def resolution_off_scale(self) -> str | None:
        """Find that refinement can join no pair, or joins whatever one edge links."""
        resolution, median = self.options.objective.resolution, self.scores.median_kept
        if not self.options.refine or self.options.objective.scale != "weight":
            return None
        if self.scores.pairs.high <= resolution:
            finding = f"all at or below the resolution of {resolution:g}, so every node is best left alone"
        elif median > 1 and median >= (8 if resolution == RESOLUTIONS["weight"] else 32) * resolution:
            finding = (
                f"mostly {median:g} or more, far above the resolution of {resolution:g}, "
                "so one edge can join two groups"
            )
        else:
            return None
        return (
            f"The weights in {self.name!r} of {self.report.input} are {finding}. "
            f"Give one on their scale, such as --resolution {(median or self.scores.pairs.high) / 2:.3g}."
        )

    def one_sided_evidence(self) -> str | None:
        """Find that all pairs speak against a match, or that none does and some chain of pairs was joined."""
        options, pairs, resolution = self.options, self.scores.pairs, self.options.objective.resolution
        even = options.objective.even_odds(bool(options.one_per_source))
        if pairs.high <= (resolution if options.signed else even):
            return (
                f"{self.column} runs {self.span}: no pair speaks for a match, so every node is best left alone. "
                f"To cluster the best pairs all the same, pass --weight {self.argument} with a --threshold instead."
            )
        threshold = -math.inf if options.threshold is None else options.threshold
        if options.one_per_source or threshold >= (0 if options.signed else options.break_even or 0.5):
            return None  # The rule breaks chains, and such a threshold drew a warning when the options were checked.
        lowest = max(pairs.low, threshold)
        if (lowest < 0 or resolution > 0 if options.signed else lowest < even) or not self._joins_unlisted_pairs():
            return None
        return (
            f"{self.column} runs {self.span}: no pair that is kept speaks against a match, so the clusters are just "
            "the connected components. If the pairs were cut at a threshold, give the low scores too. Otherwise pass "
            f"--weight {self.argument} --refine instead, under which a missing pair speaks against a match."
        )

    def giant_cluster(self) -> str | None:
        """Find that nearly all nodes are in one cluster, because weights were unused or missing pairs cost little."""
        report, options, pairs = self.report, self.options, self.scores.pairs
        nodes, objective = report.nodes or 0, options.objective
        largest = report.cluster_sizes[-1][0] if report.cluster_sizes else nodes * (report.clusters == 1)
        if largest < max(GIANT_NODES, GIANT_SHARE * nodes) or objective.is_evidence:
            return None
        finding = f"One cluster has {largest:,} of the {nodes:,} nodes"
        is_sparse = 2 * (report.edges or 0) < math.comb(largest, 2)
        if is_sparse and objective.resolution < RESOLUTIONS[objective.scale]:
            return (
                f"{finding}, though most of its pairs are no edges: at --resolution {objective.resolution:g} a "
                "missing pair costs almost nothing. Give a higher one."
            )
        all_join = options.threshold is None and (not options.refine or pairs.low > objective.resolution)
        if all_join and objective.scale == "weight" and 2 * pairs.low < pairs.high and not report.dropped_edges:
            return f"{finding}. {self.column} runs {self.span}, and even its low scores join. Add a --threshold."
        return None

    def _joins_unlisted_pairs(self) -> bool:
        """Tell whether the clusters may hold more pairs than are listed. Separate cliques leave nothing to decide."""
        if self.report.cluster_sizes is None:
            return (self.report.edges or 0) > 1
        return sum(count * math.comb(size, 2) for size, count in self.report.cluster_sizes) > (self.report.edges or 0)
