"""The master equation with rates that change in time.

`chain` lists the states and gives the rates of any moment, and the `propagator` moves probabilities through time, as a
`cohort` of runs. `mean` finds the chance of the target and the mean time to it, and `curve` the chance by each time.
`control` repeats either with higher cut-offs and shorter steps until these have no effect.
"""
