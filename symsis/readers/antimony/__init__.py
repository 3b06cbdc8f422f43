"""Antimony, the text form of SBML (Smith et al., Bioinformatics 25, 2452, 2009).

`statements` recognises the language and cuts a text into statements. `reader` notes what each one says, `formulas` has
libSBML parse the mathematics, `units` finds multiples of items, and `document` builds the SBML model, which the SBML
reader then reads. So both languages have one meaning.
"""
