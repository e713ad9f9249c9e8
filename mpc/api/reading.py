"""The public function ``read_edges``."""

from typing import TYPE_CHECKING, Any

from mpc.load.opening import Columns, open_problem

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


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
