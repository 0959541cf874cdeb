# Yamakawa and Okuno (61): many 2×2 blocks.
# Set parameters below. `nsdp problem=channel_capacity --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: channel_capacity
  - _self_
