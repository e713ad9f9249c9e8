"""Refinement of a graph that is too large for one machine. Start reading at ``passes.py``, which has the outline."""
