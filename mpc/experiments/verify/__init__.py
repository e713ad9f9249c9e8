"""These modules test the papers' claims against measurements. Each paper has its own, and ``sweep`` runs them all."""
