"""Algorithms that do not see the whole graph at once: dynamic ones, local ones and streaming ones."""
