"""Integration of the rate equations, and their limit cycles.

`trajectories` offers time courses and `settle`, the state in which one ends; `flow` takes the steps, stops
between the `legs` of rates that change in time, and follows deep `troughs`.
`events` integrates from one firing of a model's events to the next.
`cycles.limit_cycles` searches for periodic orbits, which `shooting` converges; `forced` does so for periodic rates.
"""
