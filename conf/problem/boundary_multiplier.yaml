# Starts beside a multiplier on the boundary of their set.
# Set parameters below. `nsdp problem=boundary_multiplier --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: boundary_multiplier
  - _self_
