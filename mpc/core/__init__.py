"""The building blocks that every package shares: ids and their ranks, the array graph, and kernels on keyed rows."""
