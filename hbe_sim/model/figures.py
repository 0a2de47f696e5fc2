"""Numeric fields that describe themselves, so that checks, files, flags and forms need no list."""

import dataclasses
import functools
import inspect
import math
from dataclasses import dataclass
from typing import Any, cast

from hbe_sim.base.options import Option

REQUIRED = dataclasses.MISSING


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
