"""The experiments behind ``verify`` and ``compare``, and the random graphs that they run on."""
