"""Lower bounds on the cost of every clustering, from packings of stars or cycles and from the cluster LP."""
