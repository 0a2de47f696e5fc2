"""The dock widgets, as the manifest names them.

The first of them takes a second to import, with the plugins that it lists. A thread does that
when napari asks for it, so that the window goes on answering.
"""

from functools import partial
from importlib import import_module
from typing import Any

_MODULES = {
    "SensorPanel": "sensor",
    "ReconstructPanel": "reconstruct",
    "ComparePanel": "compare",
    "SearchPanel": "search",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    from napari_hbe.tasks import wait_for

    globals()[name] = panel = wait_for(partial(_load, name))
    return panel


def _load(name: str) -> Any:
    import hbe_sim

    hbe_sim.list_methods()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
