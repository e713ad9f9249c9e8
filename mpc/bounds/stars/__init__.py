"""Lower bounds on the unweighted cost from packings of induced stars, which ``stars`` defines."""
