# Yamakawa's Figures 1-3, from starts whose residual is 1e-2.
common: >-
  algorithm=local_stabilized_sqsdp algorithm@start=stabilized_sqsdp start_residual=1e-2 start_perturbed=true seed=range(5)
  analyse=true
sweeps:
  - problem=channel_capacity,nearest_correlation problem.size=10
  - problem=channel_capacity problem.size=10 problem.minimise=true
  - problem=degenerate_basis problem.size=15 problem.constraints=10
