# SOSC holds, but not the strong SOSC.
defaults:
  - /schema/problem@_here_: weak_curvature
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
