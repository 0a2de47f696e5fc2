"""Which methods run, and which of them each option is meant for."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hbe_sim.base.errors import InputError
from hbe_sim.base.options import parse_options
from hbe_sim.base.spelling import find_name, fold
from hbe_sim.evaluation.contenders import Treatment
from hbe_sim.model.method import Method
from hbe_sim.model.offer import Offer
from hbe_sim.registry.discovery import get_method, list_methods

Methods: TypeAlias = str | Iterable[str | Method] | None


def choose_methods(methods: Methods) -> list[Method]:
    """The named methods, once each; for None, all that ask to be compared."""
    if methods is None:
        chosen = [method for method in list_methods() if method.compared]
    else:
        if isinstance(methods, str):
            methods = [name for name in methods.split(",") if name.strip()]
        chosen = list({method.name: method for method in map(get_method, methods)}.values())
    if not chosen:
        raise InputError("there is no method to run; name one of those in `hbe-sim list methods`")
    return chosen


def treatments_of(
    methods: Methods,
    options: Mapping[str, Any] | None,
    baselines: Sequence[str],
    use_prnu: bool = True,
    correct_faults: bool = False,
) -> tuple[list[Treatment], Treatment]:
    """Each method with its options, and the default method with those that the baselines get."""
    chosen = [] if baselines and methods in ([], ()) else choose_methods(methods)
    denoiser = get_method() if baselines else chosen[0]
    given = assign_options(chosen, options or {}, "method", denoiser)
    *treatments, last = (
        Treatment(m, parse_options(m.options, given[m.name], m.name), use_prnu, correct_faults)
        for m in (*chosen, denoiser)
    )
    return treatments, last


def assign_options(
    owners: Sequence[Offer], given: Mapping[str, Any], kind: str, unlisted: Offer | None = None
) -> dict[str, dict[str, Any]]:
    """Each owner's options by their proper names, with the values unchecked.

    ``KEY`` goes to every owner that has it. ``OWNER.KEY``, or a table under ``OWNER``, goes to
    that one alone, and wins. One name can mean different things to two methods, so ``unlisted``,
    which runs only for the baselines, gets a bare ``KEY`` only as a preset or if no owner has it.
    """
    names = {o.name: [option.name for option in o.options] for o in (*owners, unlisted) if o}
    listed = [owner.name for owner in owners]
    assigned: dict[str, dict[str, Any]] = {name: {} for name in names}
    pairs = list(_flattened(given))
    for owner, key, value in sorted(pairs, key=lambda pair: bool(pair[0])):
        takers = [find_name(owner, names, f"{kind} (among those run)")] if owner else list(names)
        known = dict.fromkeys(option for name in takers for option in names[name])
        option = find_name(key, known, f"option of {' or '.join(takers)}")
        if sum(fold(pair[0]) == fold(owner) and fold(pair[1]) == fold(key) for pair in pairs) > 1:
            raise InputError(f"the option {option!r} is given twice; keep one")
        takers = [name for name in takers if option in names[name]]
        for name in takers:
            if name in listed or len(takers) == 1 or option == "preset":
                assigned[name][option] = value
    return assigned


def changed_options(method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of ``options`` that differ from the method's defaults."""
    defaults = {option.name: repr(option.default) for option in method.options}
    return {name: value for name, value in options.items() if repr(value) != defaults.get(name)}


def value_text(value: object) -> str:
    """A setting's value as a person would type it, with no digit lost."""
    if isinstance(value, list | tuple):
        return ",".join(map(value_text, value))
    if isinstance(value, np.ndarray):
        return "map"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def settings_text(settings: Mapping[str, Any]) -> str:
    """Such as ``preset=fast passes=3``."""
    return " ".join(f"{name}={value_text(value)}" for name, value in settings.items())


def _flattened(given: Mapping[str, Any]) -> Iterable[tuple[str, str, Any]]:
    for key, value in given.items():
        if isinstance(value, Mapping):
            yield from ((str(key), str(option), inner) for option, inner in value.items())
        else:
            owner, _, option = str(key).rpartition(".")
            yield owner, option, value
