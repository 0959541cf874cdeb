# Problem (32) of the paper on the least constraint violation.
# Set parameters below. `nsdp problem=cusp --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: cusp
  - _self_
