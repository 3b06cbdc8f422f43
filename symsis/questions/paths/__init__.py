"""The questions about the way to extinction.

`path` gives the optimal path, and `prehistory` sets the last events of simulated runs beside it. `result` holds the
report of a path, to which `goal` adds a target and `seasons` periodic rates.
"""
