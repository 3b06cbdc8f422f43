"""The rows of the methods `action`, `wkb` and `asymptotic`, from the theory that fits the system.

`one_variable` has integrals, and `several_variables` an optimal path that is found numerically. Both offer the same
three functions. `regimes` chooses among the laws of extinction near its threshold and with weak damping.
"""
