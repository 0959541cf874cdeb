# Yamakawa and Okuno, Algorithm 4.
# Set parameters below. `nsdp algorithm=stabilized_sqsdp --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: stabilized_sqsdp
  - _self_
