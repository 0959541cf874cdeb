# Problem (29) of the paper on the least constraint violation.
defaults:
  - /schema/problem@_here_: isolated
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
