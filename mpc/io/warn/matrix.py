"""Warn when the entries of a matrix may not mean what they are read as."""

import logging

from mpc.core.compiled import Floats
from mpc.io.columns import WantedColumns
from mpc.io.warn.ignored import warn_signed

log = logging.getLogger("mpc")


def warn_of_entries(weights: Floats, diagonal: Floats, wanted: WantedColumns, origin: str) -> None:
    """Warn if a matrix read as similarities looks like distances, or if weak or negative entries become edges."""
    if wanted.keeps_zeros or not len(weights):
        return
    is_full = 2 * len(weights) > 0.8 * len(diagonal) * (len(diagonal) - 1) and weights.min() < weights.max()
    if is_full and not diagonal.any() and weights.min() > 0:
        log.warning(
            f"{origin} has zeros on its diagonal and hardly anywhere else, as distances do, but higher is read as "
            "closer. If lower is closer, pass --distance weight with a --threshold."
        )
    elif wanted.ignores_weights and weights.min() < 0:
        warn_signed(origin, "weight")
    elif wanted.ignores_weights and (is_full or weights.min() < 0.25 * weights.max() <= 0.25):
        log.warning(
            f"Every entry of {origin} but 0 is an edge, down to {weights.min():g}. "
            "To drop the weak ones, pass --weight weight with a --threshold."
        )
