# Yamakawa, Algorithm 1.
# Set parameters below. `nsdp algorithm=local_stabilized_sqsdp --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: local_stabilized_sqsdp
  - _self_
