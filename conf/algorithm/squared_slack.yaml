# A baseline: the matrix constraints as equations, solved by IPOPT.
defaults:
  - /schema/algorithm@_here_: squared_slack
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 3000 # the most iterations, as in IPOPT
subproblem: auto # ignored: this method solves no quadratic subproblem
slack: cholesky # cholesky is L L' with a nonnegative diagonal, triangular any L L', and symmetric Y²
mu_strategy: monotone # IPOPT's rule for its barrier: adaptive or monotone
mu_init: 10.0 # IPOPT's first barrier, under the monotone rule
