"""Five papers and three studies, worked through with the public interface of symsis."""

PAPERS = ("guo", "chen", "leng", "matamalas", "hindes", "complexes", "realistic", "seasons")
"""Each is a module with a `TITLE` and a function `write(paper)`."""
