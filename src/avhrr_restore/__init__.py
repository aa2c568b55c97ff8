"""Restore the ground under haze and thin cloud in the AVHRR archive.

The names that this package exports are its public API; `__init__.pyi` lists them. Each is imported on
first use, so that the command starts quickly.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
