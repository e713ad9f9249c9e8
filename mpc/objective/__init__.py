"""What a good clustering is: the worths of pairs, the masses of nodes, and the rules that it has to keep."""
