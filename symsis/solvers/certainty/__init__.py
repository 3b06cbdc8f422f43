"""Whether extinction is certain. Where it is not, its mean time is infinite, whatever a formula or a sample gives.

`require_finite_mean` is the check. It seeks a *trap*, a state from which extinction is impossible, in a `mixed`
population or on `sites`. `proofs` shows that a well-mixed state is a trap, and `growth` looks for explosions.
`reach` proves that some other target cannot be reached. `doubts` has signs short of a proof, for rates in time.
"""

from symsis.solvers.certainty.finite_mean import require_finite_mean

__all__ = ["require_finite_mean"]
