"""A graph and its clustering as tables on machines: what all MPC algorithms share.

A node is its 64-bit *key*, and keys sort in rank order. *Labels* are rows (node, cluster, status) at the node's home.
"""
