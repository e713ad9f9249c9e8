"""Read the file formats other than delimited text."""
