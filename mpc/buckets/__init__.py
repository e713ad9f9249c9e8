"""Graphs that are given as buckets, in each of which all nodes are similar to each other.

A *membership* is a row (node, bucket). The pairs within the buckets are quadratically many, so ``pairs.py`` lists them
only if they are few. Otherwise ``neighbors.py`` builds the graph H, which is all that Pruned Pivot reads.
"""
