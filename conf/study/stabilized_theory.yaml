# Yamakawa and Okuno, Theorem 6 and Proposition 2: problems with a multiplier, without one, and without a feasible point.
common: algorithm=stabilized_sqsdp algorithm.resolution=0
sweeps:
  - problem=degenerate_partition,degenerate_basis,channel_capacity,nearest_correlation problem.size=5 seed=range(2)
  - problem=rosen_suzuki,counterexample,cusp,isolated,nactive,infeasible_parabola
