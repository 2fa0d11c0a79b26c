"""Bayesian inference and forecasting with ODE models of dengue.

The public names are those in `__init__.pyi`. Each is imported on first use, so that reading a file
does not wait for PyMC.
"""

import lazy_loader

from denguecast._util import caches as _caches

_caches.redirect_pytensor_cache()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
