"""Rare events with slow variables or several ends, by a weighted ensemble (Huber and Kim, 1996).

`preparation` makes `exploratory_runs` and then the `pilot` run, which alternates between `exploration` and
`diagnostics` to refine a `grid` of bins, and leaves a `layout`. `estimate` then moves replicas of the `walkers`, with
`thinning` for rare reactions, and takes the mean time from their `flows` between bins. For a target other
than extinction the pilot run must `search` for each end, and `rival_ends` gives the probability and the time.
"""
