"""The master equation, solved to rounding error.

`solve` offers first passage to any target, and the stationary and quasi-stationary distributions. It lists the `states`
of the `region` before the target, sorts out the `ends` of a run and reads the answer from an `elimination`, whose
`factors` are computed in the `order` of nested dissection; or it takes a `birth_death` chain in one pass. `limits`
refuses what is too large.

An unbounded population gets a `cut_off`, which `truncation` raises in `rounds` until the answer to one of the `goals`
stands, and `beyond` checks that nothing important lies past it. Of a large box, `trimming` keeps only the `cells` that
the `forecast` of a `coarse` chain finds likely. `wells` finds the peaks of a distribution, and `transient` follows one
in time. `timed` serves rates that change, for which `stand_ins` gives constant systems with the same moves.
"""
