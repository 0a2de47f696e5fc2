"""Finding plugins, on first use, so that a bad one harms nothing but itself."""

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any, TypeVar

import pluggy

from hbe_sim.base.errors import HbeError, HbeWarning, InputError, PluginError, one_line
from hbe_sim.base.spelling import find_name, fold
from hbe_sim.model.effect import SensorEffect
from hbe_sim.model.mask_pattern import MaskPattern
from hbe_sim.model.method import Method
from hbe_sim.model.offer import Offer
from hbe_sim.registry import hookspecs

DISABLE_VARIABLE = "HBE_SIM_DISABLE_PLUGINS"
OWN_DISTRIBUTION = "hbe-sim"
_IN_PROCESS = "this process"
_HOOKS = {
    "reconstruction_methods": Method,
    "mask_patterns": MaskPattern,
    "sensor_effects": SensorEffect,
}
_Offer = TypeVar("_Offer", bound=Offer | Callable[..., Any])


@dataclass(frozen=True)
class PluginStatus:
    """What became of one plugin. It loaded in full if it is not disabled and has no problems.

    Attributes
    ----------
    name, distribution
        The name of its entry point, and of the installed package that has it.
    methods, masks, effects
        The names of what it offers.
    problems
        A sentence for each thing that went wrong.
    disabled
        Whether ``HBE_SIM_DISABLE_PLUGINS`` names it.
    """

    name: str
    distribution: str
    methods: tuple[str, ...] = ()
    masks: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    disabled: bool = False
    effects: tuple[str, ...] = ()


@dataclass
class _Registry:
    # For each kind of entry: folded name -> (entry, the distribution that offers it).
    entries: dict[type, dict[str, tuple[Any, str]]] = field(
        default_factory=lambda: {kind: {} for kind in _HOOKS.values()}
    )
    plugins: list[PluginStatus] = field(default_factory=list)

    def add(self, kind: type, entry: Any, distribution: str) -> None:
        check_offer(kind, entry)
        name = entry.name
        _, owner = self.entries[kind].get(fold(name), (None, None))
        if owner is not None and not owner == distribution == _IN_PROCESS:
            raise PluginError(f"the name {name!r} is taken by {owner}; choose another")
        self.entries[kind][fold(name)] = entry, distribution

    def load(self, name: str, distribution: str, importer: Callable[[], object]) -> None:
        added: dict[type, list[str]] = {kind: [] for kind in _HOOKS.values()}
        problems = []
        try:
            offers = offers_of(importer())
        except (Exception, SystemExit) as error:
            offers, problems = [], [one_line(error)]
        for kind, entry in offers:
            try:
                self.add(kind, entry, distribution)
                added[kind].append(entry.name)
            except PluginError as error:
                problems.append(str(error))
        names = tuple(added[Method]), tuple(added[MaskPattern])
        self.plugins.append(
            PluginStatus(
                name, distribution, *names, tuple(problems), effects=tuple(added[SensorEffect])
            )
        )


_lock = threading.RLock()
_loaded: _Registry | None = None


def list_methods() -> list[Method]:
    """List the reconstruction methods.

    Returns
    -------
    list of Method
        The built-in ones first, and then those of plugins.
    """
    return _entries(Method)


def list_mask_patterns() -> list[MaskPattern]:
    """List the mask patterns.

    Returns
    -------
    list of MaskPattern
        The built-in ones first, and then those of plugins.
    """
    return _entries(MaskPattern)


def list_sensor_effects() -> list[SensorEffect]:
    """List the stages that plugins offer for the simulated sensor.

    Returns
    -------
    list of SensorEffect
        Every registered effect.
    """
    return _entries(SensorEffect)


def list_plugins() -> list[PluginStatus]:
    """List the installed plugins, whether they loaded or not.

    Returns
    -------
    list of PluginStatus
        What each offers, and what went wrong with it.
    """
    return list(_registry().plugins)


def get_method(method: str | Method | None = None) -> Method:
    """Find a reconstruction method by its name.

    Parameters
    ----------
    method
        The name, whatever its case, accents or dashes. None gives the default method, and a
        `Method` is returned as it is.

    Returns
    -------
    Method
        The method, with its options and its claims.
    """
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
    """Find a mask pattern by its name.

    Parameters
    ----------
    name
        The name, whatever its case, accents or dashes.

    Returns
    -------
    MaskPattern
        The pattern, with its options.
    """
    patterns = {entry.name: entry for entry in list_mask_patterns()}
    return patterns[find_name(name, patterns, "mask pattern")]


def get_sensor_effect(name: str) -> SensorEffect:
    """Find a sensor effect by its name.

    Parameters
    ----------
    name
        The name, whatever its case, accents or dashes.

    Returns
    -------
    SensorEffect
        The effect, with its options.
    """
    effects = {entry.name: entry for entry in list_sensor_effects()}
    return effects[find_name(name, effects, "sensor effect")]


def register(entry: _Offer) -> _Offer:
    """Offer a method, a mask pattern or a sensor effect in this process, without packaging it.

    Registering a name again replaces it, so a notebook's cell can be run twice.

    Parameters
    ----------
    entry
        A `Method`, a `MaskPattern` or a `SensorEffect`. A bare function becomes a method of its own
        name, so ``@hbe_sim.register`` works as a decorator.

    Returns
    -------
    object
        ``entry`` itself.
    """
    offer = Method(getattr(entry, "__name__", ""), entry) if callable(entry) else entry
    with _lock:
        _registry().add(_kind(offer), offer, _IN_PROCESS)
    return entry


def reload_plugins() -> None:
    """Forget what was found and what was registered; the next use looks again."""
    global _loaded
    with _lock:
        _loaded = None


def _credit(entry: Offer) -> str:
    """An entry's name and where it comes from, for messages."""
    found, owner = _registry().entries[_kind(entry)].get(fold(entry.name), (None, None))
    return f"{entry._kind} {entry.name!r}" + f" (from {owner})" * (found is entry)


@contextmanager
def blaming(entry: Offer, *, for_result: bool = False) -> Iterator[None]:
    """Name ``entry`` for a crash in the block; with ``for_result``, for a refusal too."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if for_result and isinstance(error, InputError):
            raise PluginError(f"{_credit(entry)} is faulty: {error}") from error
        if isinstance(error, HbeError | MemoryError):
            raise
        raise PluginError(f"{_credit(entry)} failed: {one_line(error)}; tell its author") from error


def _kind(entry: object) -> type:
    return next((kind for kind in _HOOKS.values() if isinstance(entry, kind)), Method)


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
                reload_plugins()
                raise
            _warn_of_problems(_loaded.plugins)
        return _loaded


def _discover(registry: _Registry) -> None:
    disabled = {fold(name) for name in re.split(r"[,;\s]", os.environ.get(DISABLE_VARIABLE, ""))}
    found, unreadable = _entry_points()
    # Ours load first, so that no plugin can take a built-in name.
    found.sort(key=lambda pair: (fold(pair[0]) != OWN_DISTRIBUTION, pair[0], pair[1].name))
    for distribution, point in found:
        if disabled & {fold(point.name), fold(distribution)}:
            registry.plugins.append(PluginStatus(point.name, distribution, disabled=True))
        else:
            registry.load(point.name, distribution, point.load)
    for name, problem in unreadable.items():
        off = fold(name) in disabled
        problems = () if off else (problem,)
        registry.plugins.append(PluginStatus(name, name, problems=problems, disabled=off))


def _entry_points() -> tuple[list[tuple[str, metadata.EntryPoint]], dict[str, str]]:
    """Our group's entry points by distribution, and the plugins whose list cannot be read.

    `importlib.metadata.entry_points` would fail for all if any distribution's list were damaged.
    """
    found, unreadable, seen = [], {}, set()
    for distribution in metadata.distributions():
        text = _metadata_text(distribution, "entry_points.txt")
        if f"[{hookspecs.PROJECT}]" not in text:
            continue
        named = re.search(
            r"^Name: *(\S+)", _metadata_text(distribution, "METADATA", "PKG-INFO"), re.M
        )
        name = named[1] if named else "an unnamed distribution"
        if fold(name) in seen:
            continue
        seen.add(fold(name))
        try:
            points = distribution.entry_points.select(group=hookspecs.PROJECT)
            found += [(name, point) for point in points]
        except Exception as error:
            unreadable[name] = f"its entry_points.txt is damaged ({one_line(error)})"
    return found, unreadable


def _metadata_text(distribution: metadata.Distribution, *names: str) -> str:
    try:
        return next(filter(None, map(distribution.read_text, names)), "")
    except (OSError, UnicodeError):
        return ""


def offers_of(plugin: object) -> list[tuple[type, Any]]:
    """What a plugin's hooks return. Each has a manager of its own, to keep failures apart."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    manager.register(plugin)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise PluginError("it implements no hook; mark one with @hbe_sim.hookimpl")
    return [
        (kind, entry)
        for hook, kind in _HOOKS.items()
        for result in getattr(manager.hook, hook)()
        for entry in ([result] if isinstance(result, kind) else result)
    ]


def check_offer(kind: type, entry: object) -> None:
    """Refuse what a hook should not have returned."""
    if not isinstance(entry, kind):
        raise PluginError(f"{entry!r} is not a hbe_sim.{kind.__name__}; wrap it in one")


def _warn_of_problems(plugins: list[PluginStatus]) -> None:
    for plugin in plugins:
        if plugin.problems:
            warnings.warn(
                f"plugin {plugin.name!r} (from {plugin.distribution}) did not load in full: "
                f"{'; '.join(plugin.problems)}. Mend it, or set {DISABLE_VARIABLE}={plugin.name}",
                HbeWarning,
                stacklevel=2,
            )
