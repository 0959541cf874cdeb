# A family whose multipliers are not unique.
defaults:
  - /schema/problem@_here_: redundant_correlation
  - _self_

size: 10 # N: the order of the matrix
start: 0 # numbers a random choice of starting multipliers; 0 is none
