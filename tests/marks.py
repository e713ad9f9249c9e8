"""Dividing a test's cases between ``make test`` and the slow tests."""

import pytest


def slow_after(count, cases):
    """Give the cases for ``parametrize``, with all but the first ``count`` marked as slow."""
    cases = list(cases)
    rest = [
        pytest.param(*case if isinstance(case, tuple) else [case], marks=pytest.mark.slow) for case in cases[count:]
    ]
    return cases[:count] + rest
