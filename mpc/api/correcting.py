"""The public functions that say why records were clustered as they were, and help to correct that."""

from typing import Any

from mpc.api.arguments import checked_call, takes_options
from mpc.core.errors import InputError
from mpc.inspection.explanation import Explanation
from mpc.inspection.reviewing import Review
from mpc.pipeline import calls
from mpc.reports.report import Report

QUESTIONS, MOST_QUESTIONS = 100, 10_000


@takes_options
def tune(edges: Any, truth: Any = None, **options: Any) -> Report:
    """Find the break-even, or else the resolution, that suits a few labelled records.

    The graph is clustered once for each of 10 to 17 values. The default is kept unless another value beats it in at
    least 97.5% of the resamples of the labelled entities, and by more than one further entity could undo. With both
    ``probability`` and ``break_even``, and for any other kind of pairs, the resolution is what varies.

    Parameters
    ----------
    edges : path, Spark DataFrame, GraphFrame, or data in memory
        The pairs, as for ``cluster``.
    truth : table
        The true clusters (id, cluster) of some records, or some pairs that were decided. It is best to label whole
        entities that were drawn at random.
    truth_as : {"labels", "pairs"}, optional
        The form of ``truth``. It is found if left out.
    refine : str, optional
        The level of each search. The default is "fast".
    report : path or list of paths, optional
        Write the report, with the curve, to each of these .json or .html files.
    **options
        The keywords of ``cluster`` that say how to read and weigh the pairs, which rules hold, and where to run.

    Returns
    -------
    Report
        Its ``tuning`` has the chosen ``value``, the ``keywords`` to pass to ``cluster``, and the ``curve``.

    Raises
    ------
    ValueError
        If the input or an option is bad, or the truth names no record of the input.

    Examples
    --------
    >>> pairs = [{"src": node, "dst": node + 1, "p": 0.02 if node % 2 else 0.2} for node in range(59)]
    >>> tune(pairs, {node: node // 2 for node in range(20)}, probability="p").tuning["keywords"]
    {'break_even': 0.1}
    """
    if truth is None:
        raise InputError("There is no --truth to tune by. Give a table (id, cluster) for some records, or pairs.")
    return calls.tune(*checked_call("tune", edges, {**options, "truth": truth})[:2])


@takes_options
def explain(edges: Any, clusters: Any, record: Any, other: Any = None, **options: Any) -> Explanation:
    """Say why a record is in its cluster, or why two records are together or apart.

    Nothing is clustered again. The inputs are scanned for the records' clusters, which are then held in this process.

    Parameters
    ----------
    edges : path, Spark DataFrame, GraphFrame, or data in memory
        The pairs, as for ``cluster``. A path on this machine is read without Spark, unless ``engine`` says otherwise.
    clusters : table or dict
        A row (id, cluster) for every node.
    record, other : id
        One record, or two. If an id occurs under several sources, give (source, id) or "source-__-id".
    **options
        The keywords that the clustering was made with, as far as they say how to read and weigh the pairs, which rules
        hold, and where to run.

    Returns
    -------
    Explanation
        The pairs for and against, the rules that bind, and what each change would cost.

    Raises
    ------
    ValueError
        If the input or an option is bad, or the clusters lack a record.

    Examples
    --------
    >>> why = explain([(1, 2), (2, 3), (1, 3), (3, 4)], {1: "a", 2: "a", 3: "a", 4: "b"}, 3)
    >>> [(change["change"], change["cost"]) for change in why.changes]
    [('3 moves to the cluster b', 1.0), ('3 stands alone', 2.0)]
    """
    edges, checked, _ = checked_call("explain", edges, options)
    return calls.explain(edges, _given(clusters), [record] if other is None else [record, other], checked)


@takes_options
def review(edges: Any, clusters: Any, **options: Any) -> Review:
    """Make a page on which a reviewer decides the pairs whose answers are expected to correct the most.

    The page works offline, and saves a file for ``decisions``. Pairs that a rule or a decision covers are not asked.

    Parameters
    ----------
    edges : path, Spark DataFrame, GraphFrame, or data in memory
        The pairs, as for ``cluster``.
    clusters : table or dict
        A row (id, cluster) for every node.
    output : path, optional
        Write the page to this .html file.
    records : table, optional
        The records' ids and their own fields, which the page shows side by side.
    top : int, optional
        How many questions to ask. The default is 100.
    decisions : table, optional
        The decisions so far. The file that the page saves has them too.
    **options
        The keywords that the clustering was made with, as far as they say how to read and weigh the pairs, which rules
        hold, and where to run, and ``overwrite``.

    Returns
    -------
    Review
        Its ``questions`` are the pairs, and its ``html`` is the page.

    Raises
    ------
    ValueError
        If the input or an option is bad, or a node has no cluster.

    Examples
    --------
    >>> first = review([(1, 2), (3, 4), (2, 3), (1, 3)], {1: "a", 2: "a", 3: "b", 4: "b"}).questions[0]
    >>> first["joined"]
    False
    """
    top = QUESTIONS if options.get("top") is None else options["top"]
    edges, checked, _ = checked_call("review", edges, {**options, "top": top})
    if checked.top > MOST_QUESTIONS:
        raise InputError(f"--top is {checked.top:,}, but a page holds at most {MOST_QUESTIONS:,} questions.")
    if checked.output is not None and not str(checked.output).lower().endswith((".html", ".htm")):
        raise InputError(f"--output is {str(checked.output)!r}; give a path that ends in .html.")
    return calls.review(edges, _given(clusters), checked)


def _given(clusters: Any) -> Any:
    if clusters is None:
        raise InputError("There are no clusters. Give a table (id, cluster).")
    return clusters
