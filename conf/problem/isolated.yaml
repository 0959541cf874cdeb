# Problem (29) of the paper on the least constraint violation.
# Set parameters below. `nsdp problem=isolated --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: isolated
  - _self_
