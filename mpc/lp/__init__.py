"""The linear programs of correlation clustering, the cluster LP and the standard LP, with their roundings."""
