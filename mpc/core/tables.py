"""The columns of the tables that several packages share. A table of one package is declared in the same way there.

A table is an int64 array with one record a row, and a column's name is its number: ``labels[:, Label.CLUSTER]``.
Kernels read these names as constants.
"""

from enum import IntEnum

KEY, VALUE = range(2)  # the first columns of any table; rows go to the home of their key, and are looked up by it
ENDS = slice(0, 2)  # the two ends, in a table of pairs
NODE_AND_CLUSTER = slice(0, 2)  # the first two columns of a table of labels


class Edge(IntEnum):
    """The columns of a table of edges: the keys of both ends, and the bits of a float if the graph has weights."""

    LATER, EARLIER, WEIGHT = range(3)


class Label(IntEnum):
    """The columns of a table of labels, with one row for each node. Intermediate tables leave STATUS out."""

    NODE, CLUSTER, STATUS = range(3)
