# stabilized_sqsdp's parameters, two at a time.
common: algorithm=stabilized_sqsdp problem.size=5 seed=range(2)
sweeps:
  - >-
    problem=channel_capacity,nearest_correlation,degenerate_basis
    algorithm.psi0=1e-3,1,1e3 algorithm.gamma0=1e-3,0.1,10 algorithm.phi0=1e-3
  - >-
    problem=channel_capacity,nearest_correlation,degenerate_basis
    algorithm.psi0=1e-3,1,1e3 algorithm.gamma0=1e-3,0.1,10
  - >-
    problem=channel_capacity,nearest_correlation,degenerate_basis
    algorithm.sigma0=1e-3,0.1,10 algorithm.eps=1e-4,1e-6,1e-8
