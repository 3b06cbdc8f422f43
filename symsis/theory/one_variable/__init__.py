"""The WKB theory of first passage for a model with one free variable.

The mean time to extinction is T ≃ K·exp(N·S). The action S is the integral of the momentum along the activation path,
from a stable state (a well of the quasi-potential) down to an unstable one (the top of the barrier), and K is the
prefactor. The method is that of Assaf and Meerson, Phys. Rev. E 81, 021116 (2010).

`chain` holds the rate of each step. In symbols, `derivation` assembles the `bifurcations`, the `regimes`, the
`activation` path, the prefactor for `larger_steps` and the `scaling_laws`; `decay` gives the time where there is no
endemic state. At numbers, `barrier` gives the action and the `prefactor` from a `landscape`, and `estimate` says how
far to trust them at a given N. `curves` and `quantities` evaluate results for arrays.

For any other target, `passage` combines the same prefactors between the ends that `span` finds, and checks them against
the sums in `resistance`. `switching` and `switching_forms` treat two stable states, and `imports` models that fade out.
For periodic rates, `forcing` writes the change of the action as a formula, and `melnikov` evaluates it.
"""
