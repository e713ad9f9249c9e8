"""The one objective that every mode comes down to.

Each listed pair has a *worth*, and each missing pair is worth −resolution · mass · mass.

A clustering overrules a pair if it splits one of positive worth or joins one of negative worth, and the objective
adds up the absolute worth of those. The search takes a listed pair's *weight*: its worth + resolution · mass · mass.

| scale       | worth of a listed pair | mass                    |
|-------------|------------------------|-------------------------|
| weight      | w − resolution         | 1                       |
| distance    | 1 − resolution         | 1                       |
| signed      | w − resolution         | 1                       |
| probability | logit p − logit t      | the mean of ``doubts``  |

Here t is the probability from which a pair speaks for a match: the *break-even*, or else EVEN_ODDS below.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpc.core.compiled import Flags, Floats, Ints

Scale = Literal["weight", "distance", "signed", "probability"]
RESOLUTIONS: dict[Scale, float] = {"weight": 0.5, "distance": 0.5, "signed": 0.0, "probability": 2.0}

# With calibrated probabilities, F1 is greatest where pairs are joined from half of that F1 on (Lipton, Elkan and
# Narayanaswamy, "Thresholding Classifiers to Maximize F1 Score"), and entity resolution reaches about 0.9.
EVEN_ODDS = 0.45
EVEN_ODDS_ONE_PER_SOURCE = 0.05  # there the rule rejects the false pairs, and a record's best candidate is seldom one
LEAST_LIKELY = 1e-6  # no pair is taken to be less likely than this, or proportionally less under a low break-even
LEAST_DOUBT = 2.0**-54  # a probability of 1 counts as this far from 1, closer than any other float, so the surer wins
LARGEST_EVIDENCE = 1e280  # any number of signed weights up to this add up to a finite sum
MASS_UNIT = 2.0**-24  # masses are whole multiples of this, so that their sums do not depend on the order


@dataclass(frozen=True)
class Objective:
    """What the pairs' numbers mean, and what a missing pair costs."""

    scale: Scale = "weight"
    resolution: float = 0.5
    break_even: float | None = None

    @property
    def is_evidence(self) -> bool:
        """Whether a listed pair can speak against a match. Then disagreements say nothing about a clustering."""
        return self.scale in ("signed", "probability")

    @property
    def factor(self) -> int:
        """Among similar pairs the objective is doubled, which at resolution 0.5 makes it count disagreements."""
        return 1 if self.is_evidence else 2

    @property
    def reweighs(self) -> bool:
        """Whether the user's numbers have to be turned into other weights by ``worth_of``, and give masses."""
        return self.scale == "probability"

    def counts_disagreements(self, weighted: bool) -> bool:
        """Tell whether the objective is simply the number of disagreements, on edges with or without weights."""
        return not weighted and self == Objective(self.scale)

    def even_odds(self, one_per_source: bool) -> float:
        """Give the probability from which a pair speaks for a match, for pairs under that rule or for the others."""
        return self.break_even or (EVEN_ODDS_ONE_PER_SOURCE if one_per_source else EVEN_ODDS)

    def worth_of(self, probability: Floats, one_per_source: Flags) -> Floats:
        """Give the worth of compared pairs. ``one_per_source`` marks those of which both ends are under that rule."""
        even = np.where(one_per_source, self.even_odds(True), self.even_odds(False))
        likely = np.maximum(probability, LEAST_LIKELY * min(1, self.even_odds(True) / EVEN_ODDS_ONE_PER_SOURCE))
        return np.log(likely / np.maximum(1 - likely, LEAST_DOUBT)) - np.log(even / (1 - even))


def doubts(probability: Floats) -> Ints:
    """Give how clearly each pair is no match, from 0 to 1, in mass units.

    If all of a record's candidates match, its list was cut short, and a missing pair says little about it.
    """
    return np.rint(np.maximum(0, 1 - 2 * probability) / MASS_UNIT).astype(np.int64)


def masses(doubt: Ints, pairs: Ints) -> Ints:
    """Give each record's mass, in mass units, from the sum of its doubts and the number of its pairs."""
    return np.where(pairs > 0, doubt // np.maximum(pairs, 1), round(1 / MASS_UNIT))


def decimals(scale: float) -> int:
    """Give how many decimals a figure of this size keeps: six, or more for six digits."""
    return max(6, 5 - math.floor(math.log10(scale))) if 0 < scale < 1 else 6
