"""``cluster`` and ``score`` from start to end, each written once over an engine. Start at ``steps.py``."""
