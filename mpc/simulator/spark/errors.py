"""The error of a checkpoint folder. The command line imports it without loading Spark."""


class CheckpointError(RuntimeError):
    """A round could not be stored or read back. The command line exits with status 1."""
