"""The fields of a report are declared apart from ``Report``, so that the code that displays them can import them."""

from dataclasses import dataclass, field
from typing import Any

from mpc.core.version import VERSION
from mpc.simulator.meter import Phase, Round

FORMAT_VERSION = 1


@dataclass(repr=False)
class Fields:
    """The data of a report. The docstring of ``Report`` explains each field."""

    format_version: int = FORMAT_VERSION
    version: str = VERSION
    command: str = "cluster"
    engine: str | None = None
    input: str | None = None
    columns: list[str] = field(default_factory=list)
    side_tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # the input and the columns of each
    options: dict[str, Any] = field(default_factory=dict)
    nodes: int | None = None
    edges: int | None = None
    memberships: int | None = None
    self_loops: int | None = None
    repeated_edges: int | None = None
    dropped_edges: int | None = None
    clusters: int | None = None
    unlucky: int | None = None
    cost: int | None = None
    estimated_cost: int | None = None
    estimated_cost_error: int | None = None
    singleton_cost: int | None = None
    objective: float | None = None
    singleton_objective: float | None = None
    lower_bound: float | None = None  # on the cost or, where there is none, on the objective
    broken_rules: dict[str, int] | None = None
    cluster_sizes: list[list[int]] | None = None  # pairs of a size and the number of clusters of that size
    truth: dict[str, float] | None = None
    changes: dict[str, int] | None = None  # the records of each kind of change since --previous
    tuning: dict[str, Any] | None = None
    doubling_steps: int | None = None
    open_nodes: list[int] | None = None  # before each step
    trial_costs: list[int] | None = None  # before any refinement
    machine_words: int | None = None
    within_limit: bool | None = None
    rounds: list[Round] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: float | None = None
