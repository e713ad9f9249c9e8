"""What a command in another process says on standard error, whatever the state of the kernels' cache."""


def lines_of(errors):
    """The lines, without the one that appears only if a kernel has to be compiled."""
    return [line for line in errors.splitlines() if not line.startswith("compiling inner loops")]
