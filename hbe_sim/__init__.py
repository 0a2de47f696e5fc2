"""Single-shot HDR with spatially varying exposure: simulate, reconstruct, compare, design.

The public API is listed in ``__init__.pyi``. Each name is imported on first use.
"""

import lazy_loader

_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name != "__version__":
        return _public_name(name)
    from importlib import metadata  # slow to import

    return metadata.version("hbe-sim")
