"""Retiring a name while programs that use it keep working."""

import warnings
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def moved(module: str, **addresses: str) -> Callable[[str], Any]:
    """A module's ``__getattr__`` that serves its old names from their new ``MODULE:NAME``.

    Each use gives a `DeprecationWarning` that says what to write instead.
    """

    def old_name(name: str) -> Any:
        if name not in addresses:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        advice = f"{module}.{name} is deprecated; use {addresses[name].replace(':', '.')}"
        warnings.warn(advice, DeprecationWarning, stacklevel=2)
        return resolve_name(addresses[name])

    return old_name
