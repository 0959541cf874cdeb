# Wang and Ding, Theorem 2 and Remark 4.
common: algorithm=inexact_alm analyse=true eps=1e-11 max_iter=60
sweeps:
  # A tight inner tolerance, so that the penalty alone sets the rate. Each start has other multipliers.
  - problem=redundant_correlation problem.start=1,2,3 algorithm.inner_factor=1e-6 algorithm.penalty=fixed algorithm.rho0=2,5,10,20,50
  - problem=redundant_correlation problem.start=1,2,3 algorithm.inner_factor=1e-6 algorithm.penalty=adaptive algorithm.rho0=0.3 algorithm.growth=2
  - problem=boundary_multiplier,flat_quartic,wang_ding_1,wang_ding_2 algorithm.inner_factor=1e-6 algorithm.penalty=fixed algorithm.rho0=2,5,10
  - problem=boundary_multiplier,wang_ding_1,wang_ding_2 algorithm.inner_factor=1e-6 algorithm.penalty=adaptive algorithm.rho0=1 algorithm.growth=2
  # The residual's rounding grows with the penalty, to about 1e-12 here, so these runs stop well above it.
  - problem=redundant_correlation problem.start=1,2,3 algorithm.inner_factor=1e-6 algorithm.penalty=growing algorithm.rho0=0.3 algorithm.growth=2 eps=1e-9
  - problem=boundary_multiplier,wang_ding_1,wang_ding_2 algorithm.inner_factor=1e-6 algorithm.penalty=growing algorithm.rho0=1 algorithm.growth=2 eps=1e-9
  # Looser ones: first still o(R), then a multiple of R.
  - problem=redundant_correlation problem.start=1,2,3 algorithm.inner_factor=1e-2,0.3,1 algorithm.penalty=fixed algorithm.rho0=10
  - problem=redundant_correlation problem.start=1,2,3 algorithm.inner_factor=10 algorithm.inner_exponent=1 algorithm.penalty=fixed algorithm.rho0=10
