"""Early stopping for statistical inverse problems.

The public names are those in `__init__.pyi`. They load on first use, so importing the package does not import
Numba.
"""

import lazy_loader

__version__ = "0.5.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
