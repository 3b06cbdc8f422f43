"""Systems as Markov processes that the Cython kernels simulate.

`interface.Process` is what samplers see, and `factory.process_for` builds one: `mixed` for a well-mixed population,
whose rates `ratecode` compiles and whose growth `explosion` watches, `chain` for one variable, or `sites` for a contact
structure, whose nodes `centrality` weighs. `order` and `site_order` measure the gap to the target, and `line` finds
where one variable can get to. `coordinates` and `communities` find the slow variables of a process. `timed` is a
well-mixed population whose rates change in time, with bounds on them from `rate_bounds` and `time_spans`;
`timed_sites` is the same on a contact structure, with `site_factors`. `events` is a well-mixed population with
events, which `event_code` compiles.
"""
