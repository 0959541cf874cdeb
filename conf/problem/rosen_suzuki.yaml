# Problem (33) of the paper on the least constraint violation.
# Set parameters below. `nsdp problem=rosen_suzuki --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: rosen_suzuki
  - _self_
