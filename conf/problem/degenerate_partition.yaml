# Yamakawa and Okuno (59): graph partitioning, with no interior.
defaults:
  - /schema/problem@_here_: degenerate_partition
  - _self_

size: 10 # N: the order of the matrix
