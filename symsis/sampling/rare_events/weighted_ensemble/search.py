"""The pilot run's search for the ends of a run, where nothing has proved that each end can be reached."""

import math

import numpy as np

from symsis.arrays import Ints
from symsis.errors import NotApplicableError
from symsis.sampling.processes.coordinates import loss_distances
from symsis.sampling.rare_events.trials import Trials, may_be_impossible
from symsis.sampling.rare_events.weighted_ensemble.diagnostics import BinDiagnostics
from symsis.sampling.rare_events.weighted_ensemble.flows import LOST, REACHED, Flows
from symsis.sampling.rare_events.weighted_ensemble.walkers import Walkers

_MOST_WALKS = 1e6
"""The search is given up when so many walks have failed to find a guessed way out, and none has got any further."""
_MOST_EVENTS = 1e8
"""The same for the events of long walks."""


class EndSearch:
    """Tells where a run may yet be lost, and stops a pilot run that gets nowhere."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._walks = trials, 0.0
        self._extent = np.full(1, math.inf)

    def suspects(self, flows: Flows, walkers: Walkers) -> Ints:
        """Return the bins nearest to each way of being lost that no walk has taken, if the reactions may allow it."""
        losing, found = flows.origins[flows.ends == LOST], [np.zeros(0, dtype=np.intp)]
        for distances, can_fall in loss_distances(self._trials.process, walkers.states):
            least = distances.min()
            if least > 0 and not np.isin(walkers.bins[distances <= 1.5 * least + 1], losing).any():
                found.append(walkers.bins[(distances == least) & can_fall])
        return np.unique(np.concatenate(found))

    def require_progress(self, diagnostics: BinDiagnostics, unfinished: float) -> None:
        """Raise NotApplicableError if the answer has long rested on guesses, while the walkers found no new ground.

        `unfinished` is the share of the last round's walks that met the limit on events.
        """
        chain, solution, ensemble = diagnostics.chain, diagnostics.solution, diagnostics.ensemble
        guesses = np.arange(len(chain.flows.origins), len(chain.origins))
        guesses = guesses[solution.pulls[guesses] > 0.01 * solution.guessed]
        if solution.guessed < 0.05 or not len(guesses):
            self._walks = 0.0
            return
        bins, walkers = np.unique(chain.origins[guesses]), ensemble.walkers
        distances = [each.min() for each, _ in loss_distances(self._trials.process, walkers.states)]
        extent = np.append(distances, self._trials.process.order_parameters(walkers.states).min())
        self._walks = 0.0 if (extent < self._extent).any() else self._walks + float(chain.walks[bins].sum())
        self._extent = np.minimum(extent, self._extent)
        decisive = guesses[solution.pulls[guesses].argmax()]
        enough = self._walks > _MOST_WALKS or self._walks * unfinished * ensemble.limit > _MOST_EVENTS
        if not enough or not (there := walkers.bins == chain.origins[decisive]).any():
            return
        target = self._trials.process.system.target
        doubt = {REACHED: may_be_impossible(self._trials.process), LOST: "it is unclear how many runs are lost there"}
        raise NotApplicableError(
            f"none of {self._walks:,.0f} walks got on from {self._trials.place(walkers.states[there])}; "
            + doubt.get(int(chain.ends[decisive]), f"runs may stay there for ever, short of {target}")
        )
