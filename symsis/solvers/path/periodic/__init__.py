"""The optimal path to extinction under periodic rates, and the mean time that follows from it.

Start with `optimal.periodic_path`. `landscape` finds the periodic `orbits` at the two ends, and `search` the paths of
least action between them, from a `guess` at each of several phases. Each is a `course` in time that `relaxation` takes
to a solution of Hamilton's equations. All curves are splines on a mesh that suits the `forcing`; `curves` solves for
those that close, or that follow from their first point.

`transport` carries the fluctuations along a path, `mean_time` adds up the paths and judges the result, and `settling`
says what the start does to it. `points` lists the path for a user.
"""
