"""SBML levels 2 and 3, read as a list of reactions, and written from one.

`reader` builds the model. `document` opens the file and refuses what reactions cannot express, `values` resolves each
id, `mathml` translates the formulas, and `reactions` splits net rates. `rate_rules` tells counts from
formulas in the time. `events` reads events, and `timeline` makes formulas in the time of those with known moments.
`units` applies multiples of items, and `unread` lists what is ignored. `writer` writes a model, with its formulas from
`trees`; `annotation` holds what SBML has no words for.
"""
