"""The files and pictures made from a result. Nothing here imports PyMC."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plots"])
