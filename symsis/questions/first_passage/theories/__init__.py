"""The rows of the methods `action`, `wkb` and `asymptotic`, from the theory that fits the system.

`one_variable` has integrals, `several_variables` an optimal path that is found numerically, and `periodic` one under
periodic rates. All offer the same three functions.
`regimes` chooses among the laws of extinction near its threshold and with weak damping.
"""
