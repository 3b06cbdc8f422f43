"""A model as a list of reactions, and what follows from that list before any numbers are put in.

`model.Model` holds `reaction.Reaction` objects, whose rates are made of `symbols`. From them `conservation` finds the
conserved sums, `absorbing` the species that can die out, `scaling` the rates at large N, and `smoothness` their kinks.
A model may carry a `target`, at which runs end, and `events` that set counts or parameters.
`time` finds how rates depend on time, and `enclosure` bounds them over intervals.
`evaluate` compiles rates to NumPy, `writing` turns them back into text, and `text` does so for a whole model.
`builtin/` has the built-in models.
"""
