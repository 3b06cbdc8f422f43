"""The optimal path to extinction or another target, and the mean time that follows from it.

Start with `optimal.optimal_path`. It takes the slowest of the `parts` of a structure, and the `route` through the
`exits` of each metastable state. Two solvers find the `solution` for one `exit`. With few variables, `hamilton` solves
Hamilton's equations. With any number, the geometric minimum action method takes a polygon of `segments` from a first
`guess`, and `descent` lowers its action (with `displacements` and a `preconditioner`) on a finer and finer `mesh`.

For a target other than extinction, `region` gives its walls in the densities, and `aimed_exits` adds the exits onto
them. `downhill` follows the rate equations, from the start to the `origin` of the path or to the target; in that case
`travel` gives the time. `rare_imports` keeps a few imported cases out of those equations.

Of a converged path, `points` and `tail` give the states and momenta, `gradient` the derivatives of the action, and
`caveats` the doubts. `escape` gives the rate of each exit with its prefactor, to which `arrival` and `imports` add the
effect of the end, and `establishment` that of the start. `mean_time` puts the rates into a Markov `chain`. `spectral`
approximates the path on a network from eigenvectors instead.

`periodic` finds the path and the time under periodic rates.
"""
