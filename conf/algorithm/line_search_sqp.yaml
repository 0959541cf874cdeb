# Wang, Zhang and Zhang, Algorithm 3.7.
defaults:
  - /schema/algorithm@_here_: line_search_sqp
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 100 # the most iterations
subproblem: auto # the solver of a convex subproblem: auto, native or clarabel
hessian: convexified # exact, convexified or bfgs
sigma_bar: 1.0 # σ̄: how far the penalty stays above the multipliers
armijo: 1.0e-4 # ϱ: the decrease that the line search asks for
backtracking: 0.5 # the factor by which a step is shortened
