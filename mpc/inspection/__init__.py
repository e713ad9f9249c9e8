"""Looking closely at a few clusters, for ``explain`` and ``review``.

``excerpt.py`` scans the inputs for those clusters' rows, on any engine. The rest works on that excerpt in this process.
"""
