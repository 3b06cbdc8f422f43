"""Extinction from a weakly damped focus, such as that of measles, where the slow variable is an amplitude.

The `plane` of the oscillation comes from the rate equations, and the `importance` of each state from a diffusion in
that plane. The `plan` says whether they serve, and sizes the work. In each `replica` weighted walkers are split and
merged by importance, and `estimate` pools the replicas.
"""
