"""The built-in methods. They reach hbe-sim through an entry point, as anyone's would."""

import pkgutil
from importlib import import_module

import hbe_sim

_MODULES = ("hbe", "plev", "schoberl", "nayar_mitsunaga", "nl_bayes", "interpolation")


@hbe_sim.hookimpl
def reconstruction_methods() -> list[hbe_sim.Method]:
    present = {module.name for module in pkgutil.iter_modules(__path__)}
    return [
        method
        for name in _MODULES
        if name in present
        for method in import_module(f"{__name__}.{name}").METHODS
    ]
