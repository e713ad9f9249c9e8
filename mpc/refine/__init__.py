"""Refinement lowers the cost of a given clustering by local search.

``search.py`` is the entry for a graph that one machine holds. ``on_machines/`` refines a larger graph, and runs that
same search on parts of it. Both raise the *value* of a clustering, which is the sum of the *worths* of all pairs inside
clusters. A pair's worth is its weight, or 0 if it is not listed, less its *price*: the resolution times the masses of
its two nodes. The higher the value is, the lower is the cost.
"""
