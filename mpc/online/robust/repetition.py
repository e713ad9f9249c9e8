"""A rebuild repeats Pivot to make failure rare: Theorems 3 and 5 of "Static to Dynamic Correlation Clustering"."""

import math

RISKY = 15  # at most so many rebuilds with |D| in one range 2^j .. 2^(j+1) can be in force at a given update


def miss_probability(epsilon: float) -> float:
    """Bound the probability that one run of Pivot costs over 3·(1 + ε)·OPT, by Markov's inequality on its excess."""
    return 2 / (2 + 3 * epsilon)


def repetitions(epsilon: float, failure_probability: float, violations: int) -> int:
    """Return how many runs of Pivot a rebuild needs, when D has ``violations`` pairs.

    With so many, the chance that any rebuild which could be in force at a given update has failed is at most
    ``failure_probability``.

    A bad clustering lasts longer than a good one, so it is not enough that each rebuild fails this rarely (section
    2.2). With μ the share of |D| between rebuilds, one that can be in force started at most 3μ·|D|/(1 − μ) updates
    ago, and at least μ·|D|/2 after the one before it. That gives ``RISKY``, as in Lemma 12. The range j gets the part
    1/((j + 1)(j + 2)) of the probability, and these parts add up to 1.
    """
    level = max(1, violations).bit_length()
    surprise = math.log(RISKY * level * (level + 1)) - math.log(failure_probability)
    return max(1, math.ceil(surprise / math.log1p(1.5 * epsilon)))
