"""Deliberate faults: a test names the row of ``verify`` that it guards, breaks the algorithm, and sees the row fail."""

import pytest

GUARDED_ROWS = set()


def guards(row):
    """Declare that a test breaks the algorithm behind the rows whose names begin with ``row``."""

    def declare(test):
        GUARDED_ROWS.add(row)
        test.row = row
        return test

    return declare


@pytest.fixture
def breaks(monkeypatch, request):
    """Checks that a row holds, and fails once ``owner.name`` is replaced.

    A function is replaced by ``broken(original, ...)``, and anything else by ``broken`` itself.
    """

    def check(row, owner, name, broken):
        claim = row()
        assert claim.holds is True
        assert claim.name.startswith(request.function.row)
        original = getattr(owner, name)

        def faulty(*arguments, **keywords):
            return broken(original, *arguments, **keywords)

        monkeypatch.setattr(owner, name, faulty if callable(original) else broken)
        claim = row()
        assert claim.holds is False
        return claim

    return check
