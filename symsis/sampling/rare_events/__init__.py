"""The probability of a target, such as extinction, and the mean time to it by simulation, however rare it is.

`choice` picks the sampler: `direct` runs, `forward_flux` sampling on the `interfaces` that a `pilot` run places, or a
`weighted_ensemble`; a weakly damped `focus` and `periodic` rates have one of their own each. `trials` moves the
walkers, and `prehistory` records their last events before extinction.
"""
