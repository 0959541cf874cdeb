defaults:
  - /schema/problem@_here_: smallest_eigenvalue
  - _self_
