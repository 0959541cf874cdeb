# Wang and Ding, Theorem 2 and Remark 4. The inner tolerance is tight, so that the penalty alone sets the rate.
common: algorithm=inexact_alm analyse=true algorithm.inner_factor=1e-6 eps=1e-10
sweeps:
  - problem=redundant_correlation seed=range(3) algorithm.penalty=fixed algorithm.rho0=5,10,20,50,100,200
  - problem=redundant_correlation seed=range(3) algorithm.penalty=adaptive,growing algorithm.rho0=1
  - problem=wang_ding_1,wang_ding_2 algorithm.penalty=fixed algorithm.rho0=1,10,100
  - problem=wang_ding_1,wang_ding_2 algorithm.penalty=adaptive,growing algorithm.rho0=1
