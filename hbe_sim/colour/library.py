"""colour-science, loaded on first use: it is slow to import and changes the whole process."""

import threading
import warnings
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

_lock = threading.Lock()


def colour_science() -> Any:
    """The ``colour`` package."""
    return _imported("colour")


def colour_demosaicing() -> Any:
    """The ``colour_demosaicing`` package."""
    return _imported("colour_demosaicing")


@cache
def _imported(name: str) -> Any:
    """Import, then put back numpy's print options and the warning filters that it sets."""
    with _lock, warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        return import_module(name)
