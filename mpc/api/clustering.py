"""The public function ``cluster``."""

from typing import Any

from mpc.api.arguments import checked_call, takes_options
from mpc.pipeline import calls, graph_frames
from mpc.pipeline.result import Result


@takes_options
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
    confidence : bool
        Add the columns ``confidence``, by how much the record's best move would raise the objective; ``rival``, the
        best other cluster that it has a pair with, or null; and ``central``, which is true for one member of each.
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
    edges, checked, graph = checked_call("cluster", edges, {**options, "vertices": vertices, "k": k, "seed": seed})
    if graph is not None:
        graph_frames.check_attributes(graph, checked.added_columns)
    return calls.cluster(edges, checked, graph)
