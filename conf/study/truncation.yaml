# The work of stabilized_sqsdp with and without the truncation tests (35) and (36).
common: algorithm=stabilized_sqsdp algorithm.resolution=0 algorithm.truncate=false,true seed=range(2)
sweeps:
  - problem=degenerate_partition,degenerate_basis,channel_capacity,nearest_correlation
