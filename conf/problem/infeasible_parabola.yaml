# Infeasible, and Robinson's condition fails for the least shifted problem.
defaults:
  - /schema/problem@_here_: infeasible_parabola
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
