# Tables 1-8 of Yamakawa and Okuno. Each line holds the overrides of one `nsdp -m`.
# resolution=0 is the paper's method. The last line is our variant, with its guard on test (8).
common: seed=range(10)
sweeps:
  - >-
    algorithm=stabilized_sqsdp algorithm.resolution=0
    problem=degenerate_partition,channel_capacity,nearest_correlation problem.size=5,10,15,20
  - algorithm=stabilized_sqsdp algorithm.resolution=0 problem=channel_capacity problem.minimise=true problem.size=5,10,15,20
  - algorithm=stabilized_sqsdp algorithm.resolution=0 problem=degenerate_basis problem.size=15 problem.constraints=5,10,15
  - algorithm=stabilized_sqsdp algorithm.resolution=0 problem=degenerate_basis problem.size=20 problem.constraints=7,14,20
  - algorithm=safeguarded_alm problem=degenerate_partition,channel_capacity,nearest_correlation problem.size=5,10,15,20
  - algorithm=safeguarded_alm problem=channel_capacity problem.minimise=true problem.size=5,10,15,20
  - algorithm=safeguarded_alm problem=degenerate_basis problem.size=15 problem.constraints=5,10,15
  - algorithm=safeguarded_alm problem=degenerate_basis problem.size=20 problem.constraints=7,14,20
  - algorithm=stabilized_sqsdp problem=degenerate_partition problem.size=5,10,15,20 seed=range(2)
