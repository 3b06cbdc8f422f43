"""A model with numbers in it: a state, jumps and their rates.

`system.System` is the interface that solvers and samplers see, and lists the capabilities that they may ask for. It is
implemented by `mixed` for a well-mixed population, and by `sites` and `classes` for a contact structure. Those two
share the equations of `quenched`, which are built from `site_reactions` and `fields`.

`values`, `totals` and `start` turn what a user gives into numbers, `probe` checks the rates, and `outbreak` seeds an
infection. `reachability` and `face` find the species that stay absent. `passive` and `staircases` make simpler related
systems. `target` says at which states a run ends, and `schedule` how the rates change in time. `events` gives the
ordinary system between two firings of a model's events.
"""
