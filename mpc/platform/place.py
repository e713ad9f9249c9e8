"""Choosing the engine and the session."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mpc.core.checks import check_choice
from mpc.io.frames import is_frame, is_path
from mpc.platform.session import Tables, active_session, start_session

ENGINES = ("spark", "local", "simulator")

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Place:
    """The user's choice of where a call runs.

    With no ``engine``, files and Spark frames go to Spark, and data in memory stays in this process.
    """

    engine: str | None = None
    spark: "SparkSession | None" = None
    master: str | None = None
    conf: Mapping[str, str] | None = None

    def engine_for(self, edges: Any, metered: bool) -> str:
        """Return the name of the engine for this input. ``metered`` says that an option of the call needs machines."""
        if self.engine is not None:
            return check_choice("--engine", self.engine, ENGINES)
        on_spark = is_path(edges) or is_frame(edges) or metered or self.spark or self.master
        return "spark" if on_spark else "local"

    def session_for(self, *inputs: Any, tables: Tables = None) -> "SparkSession":
        """Return the session of the inputs, the one that was given, the active one, or else a new one."""
        own = next((data.sparkSession for data in inputs if is_frame(data)), None)
        return own or self.spark or active_session() or start_session(self.master, self.conf or {}, tables)
