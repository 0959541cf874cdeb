# A linear SDP from a sparse SDPA file: set problem.file.
defaults:
  - /schema/problem@_here_: sdpa
  - _self_

file: null # the sparse SDPA file
