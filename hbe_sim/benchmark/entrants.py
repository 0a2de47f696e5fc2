"""The methods that take part, each with its options and the checksum of its code."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from time import process_time
from typing import Any

from hbe_sim.base.arrays import Array
from hbe_sim.base.errors import InputError
from hbe_sim.base.options import parse_options
from hbe_sim.base.spelling import fold
from hbe_sim.benchmark.suite import Case
from hbe_sim.colour.develop import develop
from hbe_sim.evaluation.digest import digest
from hbe_sim.evaluation.selection import assign_options, changed_options, settings_text
from hbe_sim.model.method import Method
from hbe_sim.registry.discovery import get_method, list_methods, list_plugins
from hbe_sim.restoration.reconstruction import reconstruct
from hbe_sim.sweeps.identity import home_of, method_digest, source_digest

CHECKSUM_DIGITS = 12
_ALL, _PRESET = "all", "preset"


@dataclass(frozen=True, eq=False)
class Entrant:
    """A method with the value of every option."""

    method: Method
    options: Mapping[str, Any]

    @cached_property
    def columns(self) -> dict[str, str]:
        """What each of its rows records about it."""
        method, changed = self.method, settings_text(changed_options(self.method, self.options))
        plugin, version = _plugin_of(method)
        package = home_of(method.function)
        checksum = source_digest(package) if package else method_digest(method, {})
        return {
            "method": f"{method.name} {changed}".strip(),
            "title": f"{method.title} {changed}".strip(),
            "source": "run",
            "plugin": plugin,
            "plugin_version": version,
            "checksum": checksum[:CHECKSUM_DIGITS],
            "options": settings_text({k: v for k, v in self.options.items() if v is not None}),
        }

    @cached_property
    def key(self) -> str:
        """The same for two entrants only if they must make the same pictures."""
        return digest(self.columns, method_digest(self.method, self.options))

    def picture(self, case: Case, threads: int | None) -> tuple[Array, float]:
        """The finished picture, and the processor seconds that it took."""
        start = _processor_seconds()
        result = reconstruct(case.capture, self.method, threads=threads, **self.options)
        return develop(result, case.capture), _processor_seconds() - start


def choose_entrants(
    methods: str | Iterable[str | Method], options: Mapping[str, Any]
) -> list[Entrant]:
    """Each distinct entrant of a list such as ``mine, mine passes=3``, or of ``all``.

    ``options`` are as in a comparison, and give way to those that follow a method's name.
    """
    if isinstance(methods, str):
        # A comma before a number belongs to an option that lists numbers.
        methods = [text for text in re.split(r",(?![-+.\d]+(?:[,\s]|$))", methods) if text.strip()]
    pairs = [pair for entry in methods for pair in _with_own_options(entry)]
    shared = assign_options([method for method, _ in pairs], options, "method")
    entrants = [
        Entrant(m, parse_options(m.options, {**shared[m.name], **own}, m.name)) for m, own in pairs
    ]
    return list({entrant.columns["method"]: entrant for entrant in entrants}.values())


def _with_own_options(entry: str | Method) -> Sequence[tuple[Method, dict[str, str]]]:
    if isinstance(entry, Method):
        return [(entry, {})]
    if not isinstance(entry, str):
        raise InputError(f"a method is a name or a hbe_sim.Method, not {entry!r}")
    if fold(entry) == _ALL:
        return [(method, own) for method in list_methods() for own in _presets(method)]
    name, *settings = re.split(r"\s+([\w-]+)=", entry.strip())
    return [(get_method(name), dict(zip(settings[::2], settings[1::2], strict=True)))]


def _presets(method: Method) -> list[dict[str, str]]:
    """The method's defaults, and each of its other presets."""
    option = next((option for option in method.options if option.name == _PRESET), None)
    others = [choice for choice in option.choices if choice != option.default] if option else []
    return [{}, *({_PRESET: choice} for choice in others)]


def _plugin_of(method: Method) -> tuple[str, str]:
    """The installed package that offers a method, and its version; empty if none does."""
    if method in list_methods():
        for plugin in list_plugins():
            if method.name in plugin.methods:
                found = metadata.distributions(name=plugin.distribution)
                return plugin.distribution, next((package.version for package in found), "")
    return "", ""


def _processor_seconds() -> float:
    """Of all threads, and of any programs that a method has started and waited for."""
    times = os.times()
    return process_time() + times.children_user + times.children_system
