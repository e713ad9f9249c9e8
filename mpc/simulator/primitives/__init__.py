"""What every MPC paper assumes: sorting, prefix sums, broadcast and look-up, in O(1) rounds for S = n^α."""
