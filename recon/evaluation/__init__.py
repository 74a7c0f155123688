"""Studies: many simulations and reconstructions, kept as they finish, on any number of workers."""

import lazy_loader

# The public names are listed in __init__.pyi and imported on first use, so that workers start sooner.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
