# Yamakawa and Okuno (61): many 2×2 blocks.
defaults:
  - /schema/problem@_here_: channel_capacity
  - _self_

size: 10 # N: the number of channels
minimise: false # turn the objective round, as in the paper's Tables 5 and 6
