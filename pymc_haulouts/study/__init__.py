"""Fitting every animal of a study into one folder, here or on a cluster, with nothing lost on the way.

The names in ``__init__.pyi`` are imported on first use, so that opening a study does not wait for PyMC.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
