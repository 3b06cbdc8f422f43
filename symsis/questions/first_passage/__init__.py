"""`extinction` and `passage`: the mean time until the infection dies out, or until another target is reached.

Each function has its module, and `result` has their tables. `answers` lets each of the `methods` answer the same
`problem.Problem`, after `targets` has settled what needs no method. `theories` and `processes` serve those methods.
"""
