"""Rate equations, typed or from SBML's rate rules, as reactions.

`terms` cuts each equation into gains and losses, and `inference` joins those into reactions. `closed_forms` solves the
equation of a quantity that is no count, such as a decaying rate.
"""
