"""`survival`: the chance that extinction, or a target, has not come by each time.

`question` has the function and `result` its tables and figure. Each of the `methods` answers a `problem` with a
`curve`. `memory` tells whether the time is exponentially distributed, so that its mean gives the curve.
"""
