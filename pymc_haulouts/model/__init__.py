"""The PyMC declaration, and the arrays that it is declared over."""
