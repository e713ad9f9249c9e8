"""Guess what the user did not say: the format and layout of a file, and which column holds what."""
