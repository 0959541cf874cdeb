# Problem (31) of the paper on the least constraint violation.
# Set parameters below. `nsdp problem=counterexample --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: counterexample
  - _self_
