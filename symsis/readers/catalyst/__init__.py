"""A `@reaction_network` of Catalyst.jl (Loman et al., PLoS Comput. Biol. 19, e1011530, 2023). No Julia is run.

`syntax` parses the little of Julia that reactions need, `formulas` gives its trees their values, `network` reads the
block of reactions, `script` finds the values and functions around it, and `reader` makes the model.
"""
