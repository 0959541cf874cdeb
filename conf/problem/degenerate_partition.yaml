# Yamakawa and Okuno (59): graph partitioning, with no interior.
# Set parameters below. `nsdp problem=degenerate_partition --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: degenerate_partition
  - _self_
