"""The master equation through time: the chance that the target has been reached by each time.

`solve` offers `passage_law`, and cuts off an unbounded population. The `law` is that of a `generator`, which lists the
rates. It uses `uniformisation` at early times, and a `krylov` space of the subtraction-free resolvent at all others.
"""
