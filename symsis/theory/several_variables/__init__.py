"""The theory of a model with several free variables, as far as it has closed forms.

The optimal path has none, but the steady states, R₀, the bifurcations and the action next to them often do. `states`
finds the steady states. `threshold` gives R₀ and the action next to R₀ = 1, and `branch` gives the stability, folds and
Hopf points of the endemic states. `derivation` runs them all within a time limit. `elasticity` differentiates results
by the parameters, and `forcing` writes the response of the action to periodic rates.
"""
