"""The cluster LP: column generation, pricing and rounding."""
