# A primal-dual interior-point method with the exact Hessian.
# Set parameters below. `nsdp algorithm=interior_point --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: interior_point
  - _self_
