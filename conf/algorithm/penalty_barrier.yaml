# A baseline: the method of PENNON and PENLAB.
defaults:
  - /schema/algorithm@_here_: penalty_barrier
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 100 # the most outer iterations
subproblem: auto # ignored: this method solves no quadratic subproblem
p0: 1.0 # the first penalty, unless the start's violation needs more
p_reduction: 0.5 # the factor by which it falls
p_min: 1.0e-6 # and its least value
multiplier_step: 0.7 # the share of the way that Z moves towards its estimate
inner_tolerance: 1.0e-2 # of the first inner problem
inner_max_iter: 100 # the most Newton steps on each
