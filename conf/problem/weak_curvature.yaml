# SOSC holds, but not the strong SOSC.
# Set parameters below. `nsdp problem=weak_curvature --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: weak_curvature
  - _self_
