"""The PyMC declaration, and the arrays that it is declared over."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["parts"])
