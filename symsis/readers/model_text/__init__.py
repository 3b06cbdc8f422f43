"""The text format in which users type a model.

`outline` sorts the statements and finds the names, and `parser.parse_model` then builds the model. `formula` reads
formulas straight into SymPy objects, for `reactions`, `events` and `equations`, which turns rate equations into
reactions. `condition` reads comparisons, for `if`, events and a `target`. `cursor` keeps the place in a line for
messages, `functions` lists what may be called, `latex` respells pasted LaTeX, and `typos` spots mistyped names.
"""
