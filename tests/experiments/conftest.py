from tests.experiments.faults import breaks

__all__ = ["breaks"]
