# Wang and Ding, Example 1.
defaults:
  - /schema/problem@_here_: wang_ding_1
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
