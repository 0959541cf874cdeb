# The SQP method with the least constraint violation, Algorithm 1.
# Set parameters below. `nsdp algorithm=least_violation_sqp --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: least_violation_sqp
  - _self_
