"""The check that the last few individuals have the linear rates which every large-N law of extinction assumes."""

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.caveats import Caveat
from symsis.systems.system import System

_MISFIT = 0.3
"""The most by which those rates may differ, as a share of them all. Mass action gives O(1/N)."""


def last_few_caveats(system: System, rest: Floats, dying: Mask) -> list[Caveat]:
    """Compare the exact rates of one to three of each `dying` species with the linear ones, near the state `rest`."""
    if (mixed := system.in_counts) is None:
        return []
    acting = mixed.jumps[:, dying].any(axis=1)
    slopes, base, misfit = mixed.rate_gradients(rest)[acting], np.rint(mixed.size * rest), 0.0
    imports = np.nan_to_num(mixed.rate_corrections(rest)[0, acting]) * (mixed.jumps[acting][:, dying] > 0).any(axis=1)
    for species in np.flatnonzero(dying):
        for number in 1, 2, 3:
            counts = mixed.counts((base + number * (np.arange(len(rest)) == species)).astype(np.int64))
            exact = np.nan_to_num(mixed.unchecked_propensities(counts) * (counts >= mixed.needs).all(axis=1))[acting]
            linear = number * slopes[:, species] + imports
            misfit = max(misfit, float(np.abs(exact - linear).sum() / max(np.abs(linear).sum(), 1e-300)))
    if misfit < _MISFIT:
        return []
    amount = f"{misfit:.0%}" if misfit < 10 else "far"
    return [
        Caveat("last-individuals", f"the exact rates of the last few individuals are {amount} off their large-N form")
    ]
