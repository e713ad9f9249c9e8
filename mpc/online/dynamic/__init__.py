"""Fully dynamic Pruned Pivot, which users reach as ``mpc.DynamicPivot``."""
