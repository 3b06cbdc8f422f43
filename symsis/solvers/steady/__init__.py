"""Steady states of the rate equations, and the epidemic threshold.

`states` offers `steady_states` and `endemic_state`. It takes them from exact algebra (`roots`) where it can, and else
from Newton's method with many starts (`search`). `threshold` offers the disease-free state and the value of a parameter
at which it turns unstable, and `next_generation` R₀ there. For periodic rates `floquet` does the same, and
`seasonal_orbits` finds the other orbits.
"""
