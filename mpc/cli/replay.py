"""The ``replay`` command applies a file of insertions and deletions to a dynamic clustering."""

from typing import Any

import click
from click.core import ParameterSource

from mpc.cli import advice, flags, online_flags
from mpc.core.errors import InputError
from mpc.io.scan import ScanOptions, scanning
from mpc.io.write import Destination, check_destinations, committing, stage_table
from mpc.online.dynamic.dynamic_pivot import DynamicPivot
from mpc.online.live import LiveClustering
from mpc.online.replaying import replay_updates
from mpc.online.robust.robust_clustering import REBUILDS, RobustClustering
from mpc.online.rows import ScannedRows, read_ranks, table_counts
from mpc.online.saved import kind_of, stage_state
from mpc.option_rules import check_options

ROBUST_OPTIONS = ("rebuild", "failure_probability", "initial")
INAPPLICABLE_OPTIONS = {"pruned-pivot": ROBUST_OPTIONS, "robust": ("k", "ranks")}
FIXED_BY_LOAD = ("k", "epsilon", "seed", "ranks", "edges", "vertices", "weight", "threshold", *ROBUST_OPTIONS)


@click.command()
@click.argument("updates")
@flags.output
@click.option("--changes", metavar="PATH", help="Write a row (update, id, cluster) for each change of cluster.")
@click.option("--algorithm", type=click.Choice(list(INAPPLICABLE_OPTIONS)), default="pruned-pivot", show_default=True)
@flags.flag("k", help="The budget of calls.")
@flags.flag("epsilon", help="Chooses k; for robust, its ε, which is 0.1 otherwise.")
@click.option("--rebuild", type=click.Choice(REBUILDS), help="How robust reclusters.  [default: pivot]")
@click.option("--failure-probability", type=float, help="How rarely robust may miss its ratio; it repeats Pivot.")
@flags.named("seed", "ranks", "src", "dst", "separator")
@online_flags.op
@click.option("--edges", metavar="INPUT", help="Start from this edge list. --weight and --threshold apply to it.")
@click.option("--initial", metavar="INPUT", help="Start robust from these clusters (id, cluster) of --edges.")
@flags.named("vertices", "weight", "threshold")
@click.option("--load", metavar="FILE", help="Start from a saved state, with its algorithm and its options.")
@click.option("--save", metavar="FILE", help="Save the final state. It may replace the file of --load.")
@flags.named("overwrite")
@advice.weights_only()
def replay(updates: str, output: str, changes: str | None, overwrite: bool, **given: Any) -> None:
    """Apply UPDATES, rows such as "+ a b" and "- a b", in order, and write the final clusters. "-" is standard input.

    pruned-pivot keeps the clusters of the cluster command. robust also withstands updates that adapt to its answers.
    """
    if given["load"] is not None and not _is_given("algorithm") and (kind := kind_of(given["load"])):
        given["algorithm"] = kind.algorithm
    _refuse(INAPPLICABLE_OPTIONS[given["algorithm"]], f"does not apply to --algorithm {given['algorithm']}")
    if given["load"] is not None:
        _refuse(FIXED_BY_LOAD, "cannot change the state that --load reads")
    if given["edges"] is None:
        _refuse(("weight", "threshold", "initial"), "applies to --edges")
    save, load, initial, files = given["save"], given["load"], given["initial"], online_flags.files
    destinations = [
        Destination("--output", output, overwrite, files(load)),
        Destination("--changes", changes, overwrite, files(load, initial)),
        Destination("--save", save, overwrite or save == load, files(initial)),
    ]
    check_destinations(destinations, files(updates, given["edges"], given["vertices"], given["ranks"]), None)
    request = ScanOptions(given["src"], given["dst"], op=given["op"], updates=True, separator=given["separator"])
    with scanning(updates, request) as parts:
        live = _start(given)
        result = replay_updates(live, ScannedRows(parts), keep_changes=changes is not None)
    counts = {"updates": result.updates, "changes": result.moves} | table_counts(result.clusters)
    with committing() as commit:
        stage_table(commit, result.clusters, output, overwrite, counts["nodes"])
        if changes is not None:
            stage_table(commit, result.changes, changes, overwrite, result.moves)
        if save is not None:
            stage_state(commit, save, live.save)
    online_flags.echo_counts(counts | ({"cost": live.cost} if isinstance(live, RobustClustering) else {}))


def _is_given(name: str) -> bool:
    """Tell whether the user wrote this flag on the command line."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def _refuse(names: tuple[str, ...], reason: str) -> None:
    """Raise ``InputError`` with this reason if the user gave any of these flags."""
    for name in filter(_is_given, names):
        raise InputError(f"--{name.replace('_', '-')} {reason}. Leave it out.")


def _start(given: dict[str, Any]) -> LiveClustering:
    """Make the clustering that the updates apply to: a saved one, that of --edges, or an empty one."""
    if given["load"] is not None:
        return (RobustClustering if given["algorithm"] == "robust" else DynamicPivot).load(given["load"])
    edges = [] if given["edges"] is None else given["edges"]
    reading = {name: given[name] for name in ("seed", "vertices", "weight", "threshold")}
    if given["algorithm"] == "robust":
        chosen = {name: given[name] for name in ("epsilon", *ROBUST_OPTIONS) if given[name] is not None}
        return RobustClustering.from_edges(edges, **chosen, **reading)
    k = check_options({"k": given["k"], "epsilon": given["epsilon"]}).k
    return DynamicPivot.from_edges(edges, k, ranks=read_ranks(given["ranks"]), **reading)
