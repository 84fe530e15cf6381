"""The sampler: its explicit state, the updates of that state, and the PyMC steps that run them.

Docstrings give the shapes of arrays in these letters.

=  ==========================================================================
T  Fixes that have a label
O  Those of them whose state is open
H  Labels, each with a site
K  Columns of a table: the labels that take part, padded to whole lanes
C  Cells of the shore
N  Rows of the probit: the wet/dry records, and then perhaps the open fixes
P  Columns of X, and so values of beta
M  Columns of W, and so values of alpha
G  Groups of parameters that are proposed together, each of D values
=  ==========================================================================
"""
