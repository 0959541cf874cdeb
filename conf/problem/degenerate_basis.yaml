# Yamakawa and Okuno (60): a linear SDP with no interior.
defaults:
  - /schema/problem@_here_: degenerate_basis
  - _self_

size: 15 # N: the order of the matrix
constraints: null # M: the number of equalities; null is two thirds of N
