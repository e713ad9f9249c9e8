"""Read files, tables and frames, and write the results.

``read``, ``scan`` and ``write`` are the entry points. ``formats``, ``text`` and ``storage`` do the reading and writing,
``guess`` works out what the user did not say about an input, and ``warn`` tells the user of input that looks wrong.
"""
