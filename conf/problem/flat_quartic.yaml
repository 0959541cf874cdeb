# SOSC fails.
defaults:
  - /schema/problem@_here_: flat_quartic
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
