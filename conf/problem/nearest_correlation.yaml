# Yamakawa and Okuno (62), or your own matrix with problem.file.
defaults:
  - /schema/problem@_here_: nearest_correlation
  - _self_

size: 10 # N: the order of a random matrix
floor: 0.001 # the least eigenvalue of the answer
file: null # a file with your own matrix
sheet: null # the worksheet or variable in that file
encoding: null # that file's text encoding, if it is not detected
matrix: null # your own matrix, as a list of rows
covariance: false # keep the variances, in place of a unit diagonal
weights: null # W, on the entries of X − A: a list of rows, or a file
missing: refuse # free lets a pair with no estimate take any value
