"""Every option of ``cluster``, ``score``, ``tune``, ``explain`` and ``review``, declared once.

A field of ``Options`` is a flag of the command line, a keyword of the API and, if it is a setting, an entry of the
report. ``option_rules.py`` holds the rules between options.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Literal

from mpc.algorithms import ALGORITHMS
from mpc.core.checks import check_between, check_integer, check_seed, check_separator
from mpc.core.errors import InputError
from mpc.objective.worth import Objective, Scale
from mpc.pivots.pruned.mpc import GATHERS
from mpc.pivots.pruned.sequential import DEFAULT_K, MAX_K
from mpc.pivots.trials import MAX_TRIALS
from mpc.platform.place import ENGINES
from mpc.refine.levels import LEVELS

CLUSTER, SCORE, TUNE, REVIEW = ("cluster",), ("score",), ("tune",), ("review",)
BOTH = CLUSTER + SCORE
EVERY = (*BOTH, *TUNE, *REVIEW, "explain")
ANY = "*"  # among the names of sources
RULES = ("one_per_source", "must_link", "cannot_link", "decisions", "max_size")
POSITIVE = partial(check_between, low=0)


@dataclass(frozen=True)
class Option:
    """How an option is given, checked and explained."""

    help: str | None  # None for a keyword that has no flag
    metavar: str | None = None
    commands: tuple[str, ...] = EVERY
    type: type = str  # as a flag: bool takes no value, list may be repeated, and dict is a repeated KEY=VALUE
    choices: tuple[str, ...] = ()
    check: Callable[[str, Any], Any] | None = None  # takes the flag and the value, and gives the value to use
    default: Any = None
    implied: Any = None  # the value when it is left out, for an option of which it matters whether it was given
    alone: str | None = None  # what the flag without a value means, or True as a keyword
    role: Literal["setting", "table", "other"] = "setting"  # a setting is reported, and a table is an input


def option(*arguments: Any, **keywords: Any) -> Any:
    """Declare a field of ``Options``, from the arguments of ``Option``."""
    declared = Option(*arguments, **keywords)
    return field(default=declared.default if declared.implied is None else declared.implied, metadata={"": declared})


def _names(flag: str, value: Any) -> list[str]:
    """Take names from a list, or from text with commas."""
    names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
    names = [str(name) for name in names] if isinstance(names, Iterable) else [str(names)]
    if not names or "" in names:
        raise InputError(f"{flag} is {value!r}; give names with commas between them.")
    return names


def _two_columns(flag: str, value: Any) -> list[str]:
    if len(names := _names(flag, value)) != 2:
        raise InputError(f"{flag} is {value!r}; give two columns, one for each end, such as table_l,table_r.")
    return names


def _id_and_key(flag: str, value: Any) -> list[str]:
    if len(names := _names(flag, value)) < 2:
        raise InputError(
            f"{flag} is {value!r}; give the column of ids and then those of the key, such as id,band,hash."
        )
    return names


def _columns_by_table(flag: str, value: Any) -> dict[str, list[str]]:
    if not isinstance(value, Mapping):
        raise InputError(f"{flag} is {value!r}; give each table's columns, such as {{'clusters': ['uid', 'group']}}.")
    return {str(name).lstrip("-").replace("-", "_"): _names(flag, each) for name, each in value.items()}


def _labels(flag: str, value: Any) -> list[str]:
    """Take one label, or several. None stands for the empty label."""
    values = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    return ["" if each is None else str(each) for each in values]


table = partial(option, metavar="FILE", role="table")
column = partial(option, metavar="COL", role="other")
switch = partial(option, type=bool, default=False)


@dataclass(frozen=True)
class Options:
    """The checked options of one call, in the order of ``--help``."""

    command: str = "cluster"  # which is no option, but decides which ones apply

    output: Any = option("Parquet, or CSV if PATH ends in .csv.", "PATH", BOTH + REVIEW, role="other")
    output_table: str | None = option("A table of Spark's catalog, in place of --output.", "NAME", BOTH, role="other")

    algorithm: str = option("What clusters first.", None, CLUSTER, choices=tuple(ALGORITHMS), default="pruned-pivot")
    k: int = option(
        "The budget of calls; r for r-pivot, R for narrow-pivot.", "K", CLUSTER, int,
        check=partial(check_integer, low=1, high=MAX_K), implied=DEFAULT_K,
    )  # fmt: skip
    epsilon: float | None = option(
        "Choose k for an expected cost of at most (3 + E)·optimum.", "E", CLUSTER, float, check=POSITIVE
    )
    truncation_constant: float = option("The c of truncated-pivot.", "C", CLUSTER, float, check=POSITIVE, implied=1.0)
    gather: str = option("full is the paper's whole k-hop ball.", None, CLUSTER, choices=(*GATHERS,), default="spine")
    seed: int = option("Fixes the order of the nodes.", "N", type=int, check=lambda _, n: check_seed(n), default=0)
    trials: int = option(
        "Try N orders, and keep the cheapest clustering.", "N", CLUSTER, int,
        check=partial(check_integer, low=1, high=MAX_TRIALS), default=1,
    )  # fmt: skip
    ranks: Any = table("A table (id, rank) that orders the nodes: lower goes first.", commands=CLUSTER)
    lp_solution: Any = table("A table (src, dst, x) for lp-rounding to round, in place of solving.", commands=CLUSTER)

    vertices: Any = table("A table (id) of nodes that may have no edge.")
    src: str | None = column("The column of one end. The usual names are found without it.")
    dst: str | None = column("The column of the other end.")
    buckets: list[str] | None = option(
        "Rows are memberships, not pairs: these columns hold the node and its bucket.",
        "ID,KEY,…",
        BOTH,
        check=_id_and_key,
    )
    separator: str | None = option(
        "What separates the fields of text: a character, tab or space.", "CHAR", check=check_separator, role="other"
    )
    columns: Mapping[str, list[str]] | None = option(
        "The columns of another table, such as clusters=uid,group or vertices=uid. May be repeated.",
        "TABLE=COL,…", type=dict, check=_columns_by_table, role="other",
    )  # fmt: skip
    unclustered: list[str] | None = option(
        "A label, such as -1, that leaves its nodes alone. May be repeated.", "LABEL", type=list, check=_labels,
        role="other",
    )  # fmt: skip
    weight: str | None = column("The column of weights. Edges at or below 0 are dropped.")
    signed: bool = switch("--weight is evidence for (+) or against (−). Repeats add up, and a missing pair is worth 0.")
    probability: str | None = option("The column of the chances that pairs match. It needs no tuning.", "COL")
    break_even: float | None = option(
        "The probability from which a pair speaks for a match: 0.45, or 0.05 under --one-per-source.", "P",
        type=float, check=partial(check_between, low=0, high=1),
    )  # fmt: skip
    distance: str | None = option("The column of distances, where lower is closer.", "COL")
    threshold: float | None = option(
        "Keep the pairs of weight or probability T or more, or of distance T or less.",
        "T",
        EVERY,
        float,
        check=check_between,
    )

    sources: list[str] | None = option("The columns that name each end's table.", "COL,COL", check=_two_columns)
    one_per_source: list[str] | None = option(
        "No cluster holds two records of one source: of these, or alone of any.", "[A,B,…]", check=_names, alone=ANY
    )
    must_link: Any = table("A table of pairs that have to share a cluster.")
    cannot_link: Any = table("A table of pairs that may not share a cluster.")
    decisions: Any = table("A table (src, dst, decision) of pairs that are the same or different, as review saves it.")
    max_size: int | None = option(
        "No cluster has more than N records.", "N", type=int, check=partial(check_integer, low=1, high=2**31 - 1)
    )

    refine: str | None = option(
        "Lower the cost by local search. Alone, it means standard.",
        None,
        CLUSTER + TUNE,
        choices=LEVELS,
        alone="standard",
    )
    resolution: float = option(
        "What joining a missing pair costs: 0 with --signed and 2 with --probability, unless given.", "R", EVERY, float,
        check=check_between, implied=0.5,
    )  # fmt: skip
    initial: Any = table("Refine this earlier clustering (id, cluster) in place of Pivot's.", commands=CLUSTER)

    entities: bool = switch("Give each record an entity, an id that can last from run to run.", commands=CLUSTER)
    previous: Any = table("Inherit the entities of this table, or else its cluster labels.", commands=CLUSTER)
    changes: Any = option("Write each record whose entity differs from --previous.", "PATH", CLUSTER, role="other")

    truth: Any = table("The true clusters (id, cluster), or the pairs that match.", commands=SCORE + TUNE)
    truth_as: str | None = option(
        "The form of --truth. It is found if left out.", None, SCORE + TUNE, choices=("labels", "pairs"), role="other"
    )
    overruled: Any = option("Write the pairs that are overruled most strongly.", "PATH", SCORE, role="other")
    top: int = option(
        "How many pairs --overruled lists.", "N", SCORE + REVIEW, int, check=partial(check_integer, low=1, high=10**6),
        implied=1000, role="other",
    )  # fmt: skip
    records: Any = option("A table with the records' own fields, to show side by side.", "FILE", REVIEW, role="other")
    confidence: bool = switch(
        "Say how firmly each record is placed, its rival, and if it is central.", commands=CLUSTER
    )
    lower_bound: bool = switch("Also prove how far from optimal the cost is at most.", commands=BOTH)
    no_cost: bool = switch("Skip measuring the cost.", commands=CLUSTER, role="other")

    alpha: float | None = option(
        "Give each machine S = 8·k·n^A words.", "A", type=float, check=partial(check_between, low=0, high=1)
    )
    machine_words: int | None = option(
        "Give each machine S words of 8 bytes.", "S", type=int, check=partial(check_integer, low=1, high=2**40)
    )

    report: Any = option(
        "Write a .json or .html report. May be repeated.", "FILE", BOTH + TUNE, type=list, role="other"
    )
    overwrite: bool = switch("Replace existing output.", commands=BOTH + TUNE + REVIEW, role="other")

    engine: str | None = option(
        "local has no rounds, and simulator runs them in this process. Neither needs Java.  [default: spark]",
        choices=ENGINES,
        role="other",
    )
    spark: Any = option(None, role="other")
    master: str | None = option("The Spark master, or sc://… for Spark Connect.", "URL", role="other")
    conf: Mapping[str, str] | None = option("A Spark property.", "KEY=VALUE", type=dict, role="other")
    checkpoint_dir: str | None = option(
        "Keep each round here, to survive faults and to resume.",
        "DIR",
        check=lambda _, path: str(path) if path else None,
    )

    @property
    def tables(self) -> dict[str, Any]:
        """The inputs that were given besides the edges."""
        names = [name for name, declared in DECLARED.items() if declared.role == "table"]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def objective(self) -> Objective:
        """What refinement lowers."""
        scale: Scale = "probability" if self.probability else "distance" if self.distance else "weight"
        return Objective("signed" if self.signed else scale, self.resolution, self.break_even)

    @property
    def number_column(self) -> str | None:
        """The column of the pairs' weights, probabilities or distances."""
        return self.probability or self.distance or self.weight

    @property
    def rules(self) -> list[str]:
        """The rules that were given."""
        return [rule for rule in RULES if getattr(self, rule) is not None]

    @property
    def added_columns(self) -> list[str]:
        """The columns that the output has about each record."""
        return ["cluster", "status", *["entity"] * self.entities, *["confidence", "rival", "central"] * self.confidence]

    @property
    def is_given_clusters(self) -> bool:
        """Whether the call looks at a given clustering, and makes none."""
        return self.command not in CLUSTER + TUNE

    @property
    def skips_decided_pairs(self) -> bool:
        """Whether a list of pairs to look at leaves out the must-links and the cannot-links."""
        return self.command == "review" or self.decisions is not None

    @property
    def searches(self) -> bool:
        """Whether a local search or the cluster LP goes on from the first clusters."""
        return bool(self.refine or ALGORITHMS[self.algorithm].stage)

    @property
    def needs_all_pairs(self) -> str | None:
        """The flag for which each node's first neighbours are not enough, if there is one."""
        if not ALGORITHMS[self.algorithm].neighbors:
            return f"--algorithm {self.algorithm}"
        outputs = ("output", "output_table") if self.command == "score" else ()
        names = (
            *RULES,
            "initial",
            "refine",
            "lower_bound",
            "confidence",
            "overruled",
            *outputs,
            "trials",
            "resolution",
        )
        return next((flag_of(name) for name in names if not _is_default(name, getattr(self, name))), None)

    @property
    def settings(self) -> "Options":
        """These options without the inputs, the outputs and the session, so that they can be sent to a machine."""
        defaults = Options()
        others = (name for name, declared in DECLARED.items() if declared.role != "setting")
        return replace(self, **{name: getattr(defaults, name) for name in others})

    def values_of(self, *names: str) -> list[Any]:
        """Give the values of some options."""
        return [getattr(self, name) for name in names]

    @property
    def unused(self) -> set[str]:
        """The algorithms' options that have no effect on this call, and ``algorithm`` itself if none runs."""
        algorithm, used = ALGORITHMS[self.algorithm], {"k"} if self.alpha else set()
        if not self.is_given_clusters and self.initial is None:
            used |= {"algorithm", "trials", *algorithm.options, *algorithm.machine_options}
        elif algorithm.stage:
            used.add("algorithm")
        return {"algorithm", "trials", *OWNERS} - used

    @property
    def reported(self) -> dict[str, Any]:
        """The settings as the report lists them, with None for those that had no effect."""
        names, unused = [name for name, declared in DECLARED.items() if declared.role == "setting"], self.unused
        return {**{name: None if name in unused else getattr(self, name) for name in names}, "cost": not self.no_cost}


DECLARED: dict[str, Option] = {each.name: each.metadata[""] for each in fields(Options) if each.metadata}
OWNERS = {
    name: owners
    for name in DECLARED
    if (owners := [title for title, each in ALGORITHMS.items() if name in each.options + each.machine_options])
}


def _is_default(name: str, value: Any) -> bool:
    default = getattr(Options, name)
    return value is None if default is None else bool(value == default)


def declared_for(command: str) -> dict[str, Option]:
    """Give the options that a command takes."""
    return {name: declared for name, declared in DECLARED.items() if command in declared.commands}


def flag_of(name: str) -> str:
    """Give an option's name on the command line."""
    return "--" + name.replace("_", "-")
