# The error bound, quadratic growth, the exact penalty and the generalised Jacobian, probed around solutions.
common: algorithm=auto analyse=true neighbourhood=true
sweeps:
  - problem=rosen_suzuki,weak_curvature,repeated_bound,boundary_multiplier,flat_quartic,wang_ding_2
  - problem=curved_disk problem.quartic=0.1
