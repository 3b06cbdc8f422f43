"""The question `derive`, which gives the extinction theory of a model in closed form.

The algebra is in `symsis.theory`; this package turns what it finds into a result, a report and a figure. `question`
checks the arguments and picks the theory: that of `one_variable`, of `several_variables` or of `classes`. Each fills
the same `result.Derivation`, whose formulas `functions` evaluates at numbers. `fluctuations` adds the results that need
only the neighbourhood of a steady state, and `forcing` those for rates that change in time.
"""
