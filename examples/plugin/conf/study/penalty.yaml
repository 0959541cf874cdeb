common: algorithm=quadratic_penalty,stabilized_sqsdp seed=range(2)
sweeps:
  - problem=smallest_eigenvalue,nearest_correlation problem.size=4
