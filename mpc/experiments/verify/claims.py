"""Every check of ``verify`` returns a ``Claim``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """One row of ``verify``'s table: what a paper claims, its bound, what was measured, and whether the bound held."""

    name: str
    bound: str
    measured: str
    holds: bool
