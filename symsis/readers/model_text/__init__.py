"""The text format in which users type a model.

`parser.parse_model` reads the lines, and `formula` the rates in them, straight into SymPy objects. `condition` reads
comparisons, for `if` and for a `target`. `equations` turns typed rate equations into reactions. `cursor` keeps the
place in a line for messages, `functions` lists what may be called, `latex` respells pasted LaTeX, and `typos`
spots names that look mistyped.
"""
