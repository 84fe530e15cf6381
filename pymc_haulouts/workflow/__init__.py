"""The statistician's workflow: predictive checks, model comparison, and checking the steps against NUTS."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["marginal", "predictive"])
