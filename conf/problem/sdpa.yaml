# A linear SDP from a sparse SDPA file: set problem.file.
# Set parameters below. `nsdp problem=sdpa --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: sdpa
  - _self_
