"""From a call's opened inputs to edges, nodes and side tables that never change, as arrays or on machines."""
