"""Algorithms that cluster edges as they go by, in one pass or a few, without storing them all."""
