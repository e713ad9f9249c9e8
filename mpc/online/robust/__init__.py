"""A dynamic clustering that withstands updates which adapt to its answers: ``mpc.RobustClustering``.

Start with ``violations``, which stores the graph as a clustering and the set D of pairs that it gets wrong. ``state``
applies updates and schedules rebuilds. ``contracted``, ``local_search`` and ``covering`` propose new clusterings, and
``better`` decides where to accept them.
"""
