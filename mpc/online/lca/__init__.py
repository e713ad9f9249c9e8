"""Local computation algorithms, which find one node's cluster without the whole graph: ``mpc.LocalPivot``."""
