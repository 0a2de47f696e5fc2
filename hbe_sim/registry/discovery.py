"""Finding plugins, on first use, so that a bad one harms nothing but itself."""

import os
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module, metadata
from typing import Any

import pluggy

from hbe_sim.errors import HbeWarning, InputError, PluginError, one_line
from hbe_sim.registry import hookspecs
from hbe_sim.restoration.method import Method
from hbe_sim.sensor.mask_pattern import MaskPattern
from hbe_sim.spelling import find_name, fold

DISABLE_VARIABLE = "HBE_SIM_DISABLE_PLUGINS"
_OWN_DISTRIBUTION = "hbe-sim"
_IN_PROCESS = "this process"
_HOOKS = {"reconstruction_methods": Method, "mask_patterns": MaskPattern}


@dataclass(frozen=True)
class PluginStatus:
    """What became of one plugin. It loaded in full if it is not disabled and has no problems."""

    name: str
    distribution: str
    methods: tuple[str, ...] = ()
    masks: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    disabled: bool = False


@dataclass
class _Registry:
    # For each kind of entry: folded name -> (entry, the distribution that offers it).
    entries: dict[type, dict[str, tuple[Any, str]]] = field(
        default_factory=lambda: {kind: {} for kind in _HOOKS.values()}
    )
    plugins: list[PluginStatus] = field(default_factory=list)

    def add(self, kind: type, entry: Any, distribution: str) -> None:
        if kind not in type(entry).__mro__:
            raise PluginError(f"{entry!r} is not a hbe_sim.{kind.__name__}; wrap it in one")
        _, owner = self.entries[kind].get(fold(entry.name), (None, None))
        if owner is not None and not owner == distribution == _IN_PROCESS:
            raise PluginError(f"the name {entry.name!r} is taken by {owner}; choose another")
        self.entries[kind][fold(entry.name)] = entry, distribution

    def load(self, name: str, distribution: str, importer: Callable[[], object]) -> None:
        added: dict[type, list[str]] = {kind: [] for kind in _HOOKS.values()}
        problems = []
        try:
            offers = _offers(importer(), name)
        except (Exception, SystemExit) as error:
            offers, problems = [], [one_line(error)]
        for kind, entry in offers:
            try:
                self.add(kind, entry, distribution)
                added[kind].append(entry.name)
            except PluginError as error:
                problems.append(str(error))
        names = tuple(added[Method]), tuple(added[MaskPattern])
        self.plugins.append(PluginStatus(name, distribution, *names, tuple(problems)))


_lock = threading.RLock()
_loaded: _Registry | None = None


def list_methods() -> list[Method]:
    """Every registered method, the built-in ones first."""
    return _entries(Method)


def list_mask_patterns() -> list[MaskPattern]:
    """Every registered mask pattern, the built-in ones first."""
    return _entries(MaskPattern)


def list_plugins() -> list[PluginStatus]:
    """Every installed plugin, whether it loaded or not."""
    return list(_registry().plugins)


def get_method(method: str | Method | None = None) -> Method:
    """The method of that name, in any spelling; the default method for None."""
    if isinstance(method, Method):
        return method
    methods = {entry.name: entry for entry in list_methods()}
    if method is not None:
        return methods[find_name(method, methods, "method")]
    for entry in methods.values():
        if entry.default:
            return entry
    raise InputError(f"no default method is loaded; name one, or check {DISABLE_VARIABLE}")


def get_mask_pattern(name: str) -> MaskPattern:
    """The mask pattern of that name, in any spelling."""
    patterns = {entry.name: entry for entry in list_mask_patterns()}
    return patterns[find_name(name, patterns, "mask pattern")]


def register(entry: Method | MaskPattern) -> None:
    """Offer a method or a mask pattern in this process, without packaging it.

    Registering a name again replaces it, so a notebook cell can be run twice.
    """
    with _lock:
        _registry().add(
            MaskPattern if isinstance(entry, MaskPattern) else Method, entry, _IN_PROCESS
        )


def reload_plugins() -> None:
    """Forget what was found and what was registered; the next use looks again."""
    global _loaded
    with _lock:
        _loaded = None


def credit(entry: Method | MaskPattern) -> str:
    """An entry's name and where it comes from, for messages."""
    found, owner = _registry().entries[type(entry)].get(fold(entry.name), (None, None))
    return f"{entry.name!r} (from {owner})" if found is entry else repr(entry.name)


def _entries(kind: type) -> list[Any]:
    return [entry for entry, _ in _registry().entries[kind].values()]


def _registry() -> _Registry:
    global _loaded
    with _lock:
        if _loaded is None:
            # Set first, so that a plugin that looks something up while it loads finds the others.
            _loaded = _Registry()
            try:
                _discover(_loaded)
            except BaseException:
                _loaded = None
                raise
            _warn_of_problems(_loaded.plugins)
        return _loaded


def _discover(registry: _Registry) -> None:
    registry.load("hbe_masks", _OWN_DISTRIBUTION, lambda: import_module("hbe_sim.sensor.patterns"))
    disabled = {fold(name) for name in os.environ.get(DISABLE_VARIABLE, "").split(",")}
    found = [
        (point.dist.name if point.dist else point.name, point)
        for point in metadata.entry_points(group=hookspecs.PROJECT)
    ]
    # Ours load first, so that no plugin can take a built-in name.
    found.sort(key=lambda pair: (fold(pair[0]) != _OWN_DISTRIBUTION, pair[0], pair[1].name))
    for distribution, point in found:
        if disabled & {fold(point.name), fold(distribution)}:
            registry.plugins.append(PluginStatus(point.name, distribution, disabled=True))
        else:
            registry.load(point.name, distribution, point.load)


def _offers(plugin: object, name: str) -> list[tuple[type, Any]]:
    """What a plugin's hooks return. Each has a manager of its own, to keep failures apart."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    manager.register(plugin, name)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise PluginError("it implements no hook; mark one with @hbe_sim.hookimpl")
    return [
        (kind, entry)
        for hook, kind in _HOOKS.items()
        for result in getattr(manager.hook, hook)()
        for entry in ([result] if isinstance(result, kind) else result)
    ]


def _warn_of_problems(plugins: list[PluginStatus]) -> None:
    for plugin in plugins:
        if plugin.problems:
            warnings.warn(
                f"plugin {plugin.name!r} (from {plugin.distribution}) did not load in full: "
                f"{'; '.join(plugin.problems)}. Mend it, or set {DISABLE_VARIABLE}={plugin.name}",
                HbeWarning,
                stacklevel=2,
            )
