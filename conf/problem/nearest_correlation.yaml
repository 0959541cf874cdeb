# Yamakawa and Okuno (62), or your own matrix with problem.file.
# Set parameters below. `nsdp problem=nearest_correlation --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: nearest_correlation
  - _self_
