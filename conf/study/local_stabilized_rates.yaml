# The same instances from farther out and down to rounding: the paper's range leaves too few points to fit.
common: >-
  algorithm=local_stabilized_sqsdp algorithm@start=stabilized_sqsdp start_residual=0.5 seed=range(5) analyse=true
  eps=1e-12
sweeps:
  - problem=channel_capacity,nearest_correlation problem.size=10
  - problem=degenerate_basis problem.size=15 problem.constraints=10
