# Starts beside a multiplier on the boundary of their set.
defaults:
  - /schema/problem@_here_: boundary_multiplier
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
