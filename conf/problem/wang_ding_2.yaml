# Wang and Ding, Example 2.
defaults:
  - /schema/problem@_here_: wang_ding_2
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
