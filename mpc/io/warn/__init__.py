"""Warnings about input that can be read, but may not mean what the user thinks."""
