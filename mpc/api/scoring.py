"""The public function ``score``."""

from typing import Any

from mpc.api.arguments import checked_call, takes_options
from mpc.core.errors import InputError
from mpc.pipeline import calls
from mpc.reports.report import Report


@takes_options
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
    edges, checked, _ = checked_call("score", edges, options)
    if clusters is None:
        raise InputError("There are no clusters to score. Give a table (id, cluster).")
    return calls.score(edges, clusters, checked)
