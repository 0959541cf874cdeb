# Problem (34) of the paper on the least constraint violation.
# Set parameters below. `nsdp problem=hock_schittkowski_71 --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: hock_schittkowski_71
  - _self_
