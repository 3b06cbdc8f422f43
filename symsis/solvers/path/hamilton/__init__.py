"""Hamilton's equations of the optimal path, solved to many digits where there are few variables.

`relaxation.relaxed` takes a rough `guess` to a path of least action. Each of its steps is Newton's method
(`collocation`) for the `equations` on a piecewise polynomial `spline`, between the conditions at its `ends`: steady
states, a limit cycle, or a `free_end` on the surface of a target. Along the converged path, `transport` finds the
prefactor of the rate of escape.
"""
