# SRCQ holds, but not nondegeneracy.
# Set parameters below. `nsdp problem=repeated_bound --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: repeated_bound
  - _self_
