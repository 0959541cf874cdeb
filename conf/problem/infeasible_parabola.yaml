# Infeasible, and Robinson's condition fails for the least shifted problem.
# Set parameters below. `nsdp problem=infeasible_parabola --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: infeasible_parabola
  - _self_
