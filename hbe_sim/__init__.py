"""Single-shot HDR with spatially varying exposure: simulate, reconstruct, compare, design.

The public API is listed in ``__init__.pyi``. Each name is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
