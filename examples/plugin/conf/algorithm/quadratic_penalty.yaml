defaults:
  - /schema/algorithm@_here_: quadratic_penalty
  - _self_

growth: 5
