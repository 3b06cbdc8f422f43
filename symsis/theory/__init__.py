"""Closed forms, derived from the reactions with SymPy.

The method is the WKB approximation of the master equation. For a large population N, it writes the probability of a
state as exp(−N·S), and the action S then follows from a classical Hamiltonian (Dykman, Mori, Ross and Hunt, J. Chem.
Phys. 100, 5735, 1994).

`hamiltonian` builds that Hamiltonian for any model. `one_variable` and `several_variables` derive their theories from
it with the tools of `algebra`, and return the records of `findings`. `fluctuations` gives the covariance, the
probability of an outbreak and the law at the threshold for both. `classes` treats a few classes of nodes.
`periodic_factors` splits rates that repeat in time, for the `forcing` of either theory.
"""
