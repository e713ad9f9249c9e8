"""The public functions: check the arguments, and choose the engine."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import TYPE_CHECKING, Any, TypeVar

from mpc.core.errors import InputError
from mpc.io import nearest
from mpc.load.opening import Columns, open_problem
from mpc.options import check_options, declared_for
from mpc.pipeline import calls, graph_frames
from mpc.pipeline.result import Result
from mpc.reports.report import Report

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Function = TypeVar("Function", bound=Callable[..., Any])


def _takes_options(function: Function) -> Function:
    """Spell out ``**options`` in the signature, for ``help`` and for completion."""
    own = signature(function)
    named = [parameter for parameter in own.parameters.values() if parameter.kind is not Parameter.VAR_KEYWORD]
    keywords = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default)
        for name, declared in declared_for(function.__name__).items()
        if name not in own.parameters
    ]
    function.__signature__ = own.replace(parameters=named + keywords)  # type: ignore[attr-defined]
    return function


def _for_input(edges: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Hold a bare threshold against the distances of a search for nearest neighbours, which has no other numbers."""
    names_column = any(options.get(name) for name in ("weight", "probability", "distance", "signed"))
    if nearest.is_search_result(edges) and options.get("threshold") is not None and not names_column:
        return {**options, "distance": nearest.COLUMN}
    return options


@_takes_options
def cluster(edges: Any, vertices: Any = None, k: int | None = None, seed: int = 0, **options: Any) -> Result:
    """Cluster the nodes so that few pairs disagree: edges between clusters, and missing edges inside them.

    The default is Pruned Pivot (Dalirrooyfard, Makarychev and Mitrović) at k = 16, whose expected cost is at most
    3 + 4/⌈(k − 1)/2⌉ times the optimum. ``refine=True`` lowers the cost further by local search.
    The keywords mirror the flags of ``pruned-pivot cluster``. A *table* below is anything that ``edges`` may be.

    Parameters
    ----------
    edges : path, Spark DataFrame, GraphFrame, or data in memory
        The similar pairs. Data in memory, such as a pandas frame or a list of pairs, is clustered in this process
        and comes back as pandas. The rest runs on Spark and comes back as a Spark DataFrame. The result of a search
        for nearest neighbours, ``(distances, indices)``, is a table whose numbers are in the column "distance".
    vertices : table, optional
        The ids of nodes that may have no edge. Each gets a row too.
    k : int, optional
        The calls that a node's recursion may make before the node is left alone. The default is 16.
    seed : int
        Fixes the random order of the nodes. One graph and seed give one Pivot clustering on every engine.
    algorithm : str
        What clusters first. docs/algorithms.md compares the choices.
    epsilon : float, optional
        Choose k for an expected cost of at most (3 + epsilon) times the optimum.
    truncation_constant : float, optional
        The constant c of "truncated-pivot".
    gather : {"spine", "full"}
        How nodes learn their recursion on machines. "full" fetches the paper's whole k-hop ball.
    trials : int
        Try this many orders, and keep the cheapest clustering.
    ranks : table, optional
        Rows (id, rank) that fix the order of the nodes. A lower rank goes first.
    lp_solution : table, optional
        Rows (src, dst, x) for "lp-rounding" to round, so that it need not solve the LP.
    refine : bool or str, optional
        Lower the cost by local search: "fast", "standard" (which True means) or "best". Rules, ``initial``,
        ``signed`` and ``probability`` turn it on.
    initial : table, optional
        Earlier clusters (id, cluster) to refine, in place of Pivot's.
    entities : bool
        Add the column ``entity``, an id that can last from run to run. This is for a first run.
    previous : table, optional
        Inherit the entities from this table's column ``entity``, or else from its labels. It implies ``entities``,
        and never changes the clusters.
    changes : path, optional
        With ``previous``, write a row here for each record that was added, removed, merged, split or moved.
    src, dst : str, optional
        The columns of the two ends. The usual names, such as Splink's, are found without them.
    buckets : list of str, optional
        The column of ids and then those of a bucket's key, if the rows are memberships and not pairs. All nodes in a
        bucket are similar. One of the columns may hold lists, as in the output of Spark's MinHashLSH.
    separator : str, optional
        What separates the fields of a text file: one character, "tab" or "space". It is found if left out.
    columns : dict, optional
        The columns of other tables, such as ``{"vertices": "uid", "must_link": ["left", "right"]}``.
    unclustered : label or list of labels, optional
        Labels such as -1 or "NA" that mean "no cluster", so that their nodes stand alone. "" also stands for null.
    weight : str, optional
        The column of weights. Edges at or below 0 are dropped.
    signed : bool
        Read the weights as evidence for (+) or against (−) a match. Repeats add up, and a missing pair is worth 0.
    probability : str, optional
        The column of the chances that pairs match, in place of ``weight``.
    break_even : float, optional
        With ``probability``, the chance from which a pair speaks for a match. The default is 0.45, or 0.05 for pairs
        under ``one_per_source``. ``mpc.tune`` finds one for scores that are not calibrated.
    distance : str, optional
        The column of distances, where lower is closer, in place of ``weight``.
    threshold : float, optional
        Keep only the pairs with at least this weight or probability, or with at most this distance.
    sources : list of str, optional
        The two columns that name the table which each end comes from.
    one_per_source : bool or list of str, optional
        The rule that no cluster holds two records of one source: of any source if True, or else of those listed.
    must_link, cannot_link : table, optional
        The rules that these pairs (src, dst) share a cluster, and that these do not.
    decisions : table, optional
        Both of those rules in one table (src, dst, decision), whose decisions are "same" or "different".
    max_size : int, optional
        The rule that no cluster has more than this many records.
    resolution : float, optional
        What it costs to join a missing pair; more gives smaller clusters. The default is 0.5, or 0 with ``signed``
        and 2 with ``probability``.
    lower_bound : bool
        Also prove a cost that no clustering is below.
    no_cost : bool
        Skip measuring the cost, which saves rounds.
    output : path, optional
        Write the clusters here, as Parquet, or as CSV if the path ends in .csv.
    output_table : str, optional
        Write the clusters to this table of Spark's catalog, in place of ``output``.
    report : path or list of paths, optional
        Write the report to each of these .json or .html files.
    overwrite : bool
        Replace outputs that exist. Without it they are refused before any work is done.
    engine : {"spark", "simulator", "local"}, optional
        "local" has no rounds, and "simulator" runs the rounds in this process. Neither needs Java.
    spark : SparkSession, optional
        The session to run on. The default is that of the input frame, the active one, or a new one.
    master : str, optional
        The master of a new session, or sc://… for Spark Connect.
    conf : dict, optional
        Spark properties for a new session.
    machine_words : int, optional
        S, the words of 8 bytes that each machine may hold.
    alpha : float, optional
        Choose S = 8·k·n^alpha for a graph of n nodes, in place of ``machine_words``.
    checkpoint_dir : path, optional
        Keep each round's tables here, so that a run survives lost executors and can be resumed.

    Returns
    -------
    Result
        Its ``clusters`` have a row (id, cluster, status) for each node, and its ``report`` has what was measured.

    Raises
    ------
    ValueError
        If the input or an option is bad. The message names the cause.
    RuntimeError
        If a machine would hold more than S words.

    Examples
    --------
    >>> result = cluster([("a", "b"), ("b", "c"), ("a", "c"), ("x", "y")])
    >>> result.report.clusters, result.report.cost
    (2, 0)
    >>> list(result.clusters.columns)
    ['id', 'cluster', 'status']
    """
    edges, vertices, graph = graph_frames.unpacked(edges, vertices)
    checked = check_options({**_for_input(edges, options), "vertices": vertices, "k": k, "seed": seed})
    if graph is not None:
        graph_frames.check_attributes(graph, checked.added_columns)
    return calls.cluster(edges, checked, graph)


@_takes_options
def score(edges: Any, clusters: Any, **options: Any) -> Report:
    """Measure any clustering of the nodes, whichever tool made it.

    The keywords mirror the flags of ``pruned-pivot score``. A *table* below is anything that ``edges`` may be.
    Rules are not enforced here: the report counts how often the clustering breaks them.

    Parameters
    ----------
    edges : path, Spark DataFrame, GraphFrame, or data in memory
        The similar pairs, as for ``cluster``.
    clusters : table or dict
        A row (id, cluster) for every node. The clusters may have any labels.
    truth : table, optional
        The true clusters (id, cluster) of some or all nodes, or the pairs that match. The report then has precision,
        recall and F1.
    truth_as : {"labels", "pairs"}, optional
        The form of ``truth``. It is found if left out.
    overruled : path, optional
        Write here the pairs that the clustering overrules most strongly.
    top : int, optional
        How many pairs ``overruled`` lists. The default is 1,000.
    vertices : table, optional
        The ids of nodes that may have no edge.
    seed : int
        Fixes the random choices of the lower bound.
    src, dst : str, optional
        The columns of the two ends. The usual names, such as Splink's, are found without them.
    buckets : list of str, optional
        The column of ids and then those of a bucket's key, if the rows are memberships and not pairs. All nodes in a
        bucket are similar. One of the columns may hold lists, as in the output of Spark's MinHashLSH.
    separator : str, optional
        What separates the fields of a text file: one character, "tab" or "space". It is found if left out.
    columns : dict, optional
        The columns of other tables, such as ``{"vertices": "uid", "must_link": ["left", "right"]}``.
    unclustered : label or list of labels, optional
        Labels such as -1 or "NA" that mean "no cluster", so that their nodes stand alone. "" also stands for null.
    weight : str, optional
        The column of weights. Edges at or below 0 are dropped.
    signed : bool
        Read the weights as evidence for (+) or against (−) a match. Repeats add up, and a missing pair is worth 0.
    probability : str, optional
        The column of the chances that pairs match, in place of ``weight``.
    break_even : float, optional
        With ``probability``, the chance from which a pair speaks for a match. The default is 0.45, or 0.05 for pairs
        under ``one_per_source``. ``mpc.tune`` finds one for scores that are not calibrated.
    distance : str, optional
        The column of distances, where lower is closer, in place of ``weight``.
    threshold : float, optional
        Keep only the pairs with at least this weight or probability, or with at most this distance.
    sources : list of str, optional
        The two columns that name the table which each end comes from.
    one_per_source : bool or list of str, optional
        The rule that no cluster holds two records of one source: of any source if True, or else of those listed.
    must_link, cannot_link : table, optional
        The rules that these pairs (src, dst) share a cluster, and that these do not.
    decisions : table, optional
        Both of those rules in one table (src, dst, decision), whose decisions are "same" or "different".
    max_size : int, optional
        The rule that no cluster has more than this many records.
    resolution : float, optional
        What it costs to join a missing pair; more gives smaller clusters. The default is 0.5, or 0 with ``signed``
        and 2 with ``probability``.
    lower_bound : bool
        Also prove a cost that no clustering is below.
    output : path, optional
        Write a row for each cluster here, with its size and its edges, as Parquet or CSV.
    output_table : str, optional
        Write those rows to this table of Spark's catalog, in place of ``output``.
    report : path or list of paths, optional
        Write the report to each of these .json or .html files.
    overwrite : bool
        Replace outputs that exist. Without it they are refused before any work is done.
    engine : {"spark", "simulator", "local"}, optional
        "local" has no rounds, and "simulator" runs the rounds in this process. Neither needs Java.
    spark : SparkSession, optional
        The session to run on. The default is that of the input frame, the active one, or a new one.
    master : str, optional
        The master of a new session, or sc://… for Spark Connect.
    conf : dict, optional
        Spark properties for a new session.
    machine_words : int, optional
        S, the words of 8 bytes that each machine may hold.
    alpha : float, optional
        Choose S = 8·k·n^alpha for a graph of n nodes, in place of ``machine_words``.
    checkpoint_dir : path, optional
        Keep each round's tables here, so that a run survives lost executors and can be resumed.

    Returns
    -------
    Report
        The cost, the sizes of the clusters, and whatever else was asked for.

    Raises
    ------
    ValueError
        If the input or an option is bad, or a node has no cluster.
    RuntimeError
        If a machine would hold more than S words.

    Examples
    --------
    >>> score([(1, 2), (2, 3)], {1: "a", 2: "a", 3: "a"}).cost
    1
    """
    edges, vertices, _ = graph_frames.unpacked(edges, options.get("vertices"))
    checked = check_options({**_for_input(edges, options), "vertices": vertices}, "score")
    if clusters is None:
        raise InputError("There are no clusters to score. Give a table (id, cluster).")
    return calls.score(edges, clusters, checked)


def read_edges(
    path: Any,
    spark: "SparkSession | None" = None,
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    separator: str | None = None,
) -> Any:
    """Read an edge list in any supported format, so that it can be inspected or changed before it is clustered.

    A node that the file declares but gives no edge comes as a self-loop, so that clustering the frame equals
    clustering the file. If Splink's columns of sources show one id in two tables, all ids come as source-__-id.

    Parameters
    ----------
    path : path
        A file or a folder. docs/files.md lists the formats.
    spark : SparkSession, optional
        The session to read with. Without one, the file is read in this process.
    src, dst : str, optional
        The columns of the two ends. The usual names are found without them.
    weight : str, optional
        The column of weights. Without it no weights are read.
    separator : str, optional
        What separates the fields of a text file: one character, "tab" or "space". It is found if left out.

    Returns
    -------
    DataFrame
        The columns src, dst and, if one is named, weight. It is Spark's if a session is given, and pandas' otherwise.

    Raises
    ------
    ValueError
        If the file cannot be read as an edge list. The message names the line or the column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pairs.csv")
    ...     _ = path.write_text("src,dst\\n1,2\\n2,3\\n")
    ...     read_edges(path).values.tolist()
    [[1, 2], [2, 3]]
    """
    from mpc.load.edge_frames import edge_frame

    return edge_frame(open_problem(spark, path, Columns(src, dst, weight, separator), {}))
