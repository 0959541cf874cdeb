# Yamakawa and Okuno (60): a linear SDP with no interior.
# Set parameters below. `nsdp problem=degenerate_basis --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: degenerate_basis
  - _self_
