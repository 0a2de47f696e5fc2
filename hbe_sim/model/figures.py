"""Fields that describe themselves, so that checks, files, flags and forms need no list."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from hbe_sim.base.errors import InputError
from hbe_sim.base.options import Option
from hbe_sim.base.spelling import find_name, match_keys

REQUIRED = dataclasses.MISSING
_Kind = TypeVar("_Kind")


@dataclass(frozen=True)
class CameraParameter:
    """One numeric field of `Camera`, described for forms, files and studies.

    Attributes
    ----------
    name, unit, help
        The field's name, its unit (empty for a pure number), and a sentence that explains it.
    minimum, maximum
        The lowest and the highest value allowed.
    integer
        Whether it must be a whole number.
    group
        What it describes, such as ``Readout faults``. Forms and the manual list figures by group.
    """

    name: str
    unit: str
    help: str
    minimum: float = 0.0
    maximum: float = math.inf
    integer: bool = False
    group: str = ""

    def parse(self, value: object) -> float:
        """Check a value for this parameter.

        Parameters
        ----------
        value
            A number in the parameter's unit, or text that spells one.

        Returns
        -------
        float
            The number. One outside the bounds raises `InputError`.
        """
        option = dataclasses.replace(self.option(float("nan")), name=f"the camera's {self.name}")
        return cast(float, option.parse(value))

    def option(self, default: float) -> Option:
        """Describe this parameter as an option, for a form that edits it.

        Parameters
        ----------
        default
            The value at which the form starts.

        Returns
        -------
        Option
            It has the parameter's name, help and bounds.
        """
        high = self.maximum if math.isfinite(self.maximum) else None
        kind = int if self.integer else float
        return Option(self.name, kind, default, self.help, self.minimum, high)


def figure(unit: str, help: str, default: Any = 0, **bounds: float) -> Any:
    """A numeric field of a dataclass. Most are off at 0; `REQUIRED` gives one no default."""
    return dataclasses.field(default=default, metadata={"unit": unit, "help": help, **bounds})


@functools.cache
def figures_of(kind: type) -> tuple[CameraParameter, ...]:
    """The figures of a dataclass. Their group is the first line of the declaring class's text."""
    return tuple(
        CameraParameter(entry.name, **entry.metadata, group=(part.__doc__ or "").split(".")[0])
        for part in kind.__mro__
        for entry in dataclasses.fields(kind)
        if "unit" in entry.metadata and entry.name in inspect.get_annotations(part)
    )


def setting(help: str, default: Any = None, **notes: Any) -> Any:
    """A field that forms show as text, or as a menu if it has ``choices``."""
    return dataclasses.field(default=default, metadata={"help": help, **notes})


def list_settings(kind: type) -> tuple[Option, ...]:
    """Describe the settings of a part of a design or of a shot, for a form that edits it.

    Parameters
    ----------
    kind
        `Camera`, `Readout`, `Lens`, `Design`, `Conditions`, `Motion` or `Flicker`.

    Returns
    -------
    tuple of Option
        One for each field that a user types. A required number has its minimum as its default.
    """
    figures, options = {entry.name: entry for entry in figures_of(kind)}, []
    for entry in dataclasses.fields(kind):
        default, notes = entry.default, entry.metadata
        if number := figures.get(entry.name):
            option = number.option(number.minimum if default is REQUIRED else default)
            unit = f" In {number.unit}." if number.unit else ""
            options.append(dataclasses.replace(option, help=option.help + unit))
        elif "help" in notes:
            extras = {"choices": notes.get("choices", ()), "optional": default is None}
            options.append(
                Option(entry.name, notes.get("type", str), default, notes["help"], **extras)
            )
    return tuple(options)


def check_figures(owner: Any, whose: str) -> None:
    """Parse a frozen dataclass's figures in place, and the names in its ``assumed``."""
    for entry in figures_of(type(owner)):  # type: ignore[arg-type]
        value, kind = getattr(owner, entry.name), int if entry.integer else float
        if type(value) is not kind or not entry.minimum <= value < entry.maximum:
            option = dataclasses.replace(entry.option(math.nan), name=f"{whose}'s {entry.name}")
            vars(owner)[entry.name] = option.parse(value)
    if hasattr(owner, "assumed"):
        if not isinstance(owner.assumed, list | tuple):
            raise InputError(f"{whose}'s assumed must be a list of its parameters' names")
        names = [entry.name for entry in dataclasses.fields(owner)]
        what = f"{whose.split()[-1]} parameter"
        vars(owner)["assumed"] = tuple(find_name(name, names, what) for name in owner.assumed)


def from_table(kind: type[_Kind], table: object, what: str) -> _Kind:
    """A dataclass from a table of its fields, or as it is. A mistyped or missing key is named."""
    if isinstance(table, kind):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"{what} must be a {kind.__name__} or a table, not {table!r:.60}")
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    values = match_keys(table, [entry.name for entry in fields], f"key of {what}")
    for entry in fields:
        if entry.default is REQUIRED and entry.name not in values:
            unit = entry.metadata.get("unit")
            raise InputError(f"{what} has no {entry.name}; add it" + f", in {unit}" * bool(unit))
    return kind(**values)


def to_table(owner: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    pairs = ((entry, getattr(owner, entry.name)) for entry in dataclasses.fields(owner))
    return {
        entry.name: value
        for entry, value in pairs
        if isinstance(value, np.ndarray) or value != entry.default
    }


class Valued:
    """Makes a dataclass compare and hash by its values, even if some are arrays."""

    def _key(self) -> tuple[Any, ...]:
        return tuple(
            (name, (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value)
            for name, value in to_table(self).items()
        )

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, type(self)) and self._key() == other._key())

    def __hash__(self) -> int:
        return hash(self._key())
