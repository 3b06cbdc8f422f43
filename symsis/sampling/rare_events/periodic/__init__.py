"""Rare events under periodic rates, by a weighted ensemble whose walkers all share one clock.

The walkers move in `lockstep`, so the phase is never binned. Their flows between bins, step by step, make the
`cycle_chain`, which gives the mean time. A `first_look` and the `pilot` run choose the steps, the bins and the numbers
of walkers, by the `guidance` of that chain, and `estimate` then runs independent replicas.
"""
