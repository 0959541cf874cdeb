# The kinds of iterate of stabilized_sqsdp, one parameter at a time, on the one family that has all four kinds.
common: algorithm=stabilized_sqsdp algorithm.resolution=0 problem=degenerate_partition problem.size=5
sweeps:
  - algorithm.psi0=1e-3,1,1e3
  - algorithm.gamma0=1e-3,0.1,10
  - algorithm.sigma0=1e-3,0.1,10
  - algorithm.eps=1e-6,1e-4,1e-2
