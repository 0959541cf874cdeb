# SRCQ holds, but not nondegeneracy.
defaults:
  - /schema/problem@_here_: repeated_bound
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
