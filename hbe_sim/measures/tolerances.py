"""Tolerances on the figures of a design, and specimens drawn within them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import match_keys, parse_positive
from hbe_sim.model.camera import Camera
from hbe_sim.model.figures import CameraParameter, figures_of
from hbe_sim.model.noise import well_capacity
from hbe_sim.model.readout import Readout
from hbe_sim.simulation.design import Design
from hbe_sim.simulation.lens import Lens

_FIGURES = {
    prefix + figure.name: figure
    for prefix, kind in (("", Camera), ("readouts.", Readout), ("lens.", Lens))
    for figure in figures_of(kind)
}
# A datasheet's figures are those of every readout, or of the camera's own if there are none.
_DATASHEET = {"dark_noise": "readouts.read_noise", "saturation_capacity": "readouts.well"}


@dataclass(frozen=True)
class Tolerance:
    """The figure ``name`` lies within ``size`` of its value: a share of it, or in its own unit."""

    name: str
    size: float
    is_relative: bool

    def __str__(self) -> str:
        size = f"{100 * self.size:g}%" if self.is_relative else f"{self.size:g} {self._figure.unit}"
        return f"{self.name} ±{size.strip()}"

    def applied(self, design: Design, draw: Callable[[], float]) -> Design:
        """The design with this figure moved by ``draw()``, from -1 to 1, times the tolerance."""
        part, key, camera = self.name.rpartition(".")[0], self._figure.name, design.camera
        if part == "lens":
            return replace(design, lens=self._changed(design.lens, draw()))
        if not part and self.name not in _DATASHEET:
            moved = self._moved(getattr(camera, key), draw())
            return replace(design, camera=camera.replace(**{key: moved}))
        if design.readouts:
            # The readouts of one photodiode move together, so they go on reading one charge.
            shares = {name: draw() for name in sorted({r.collector for r in design.readouts})}
            readouts = [self._changed(each, shares[each.collector]) for each in design.readouts]
            return replace(design, readouts=readouts)
        if part:
            raise InputError(f"{self.name} has a tolerance, but the design has no readouts")
        if key == "well":
            camera = camera.replace(well_capacity=self._moved(well_capacity(camera), draw()))
        else:
            noise = self._moved(math.sqrt(camera.read_variance) / camera.gain, draw())
            camera = camera.replace(read_variance=(camera.gain * noise) ** 2)
        return replace(design, camera=camera)

    @property
    def _figure(self) -> CameraParameter:
        return _FIGURES[_DATASHEET.get(self.name, self.name)]

    def _changed(self, part: Any, share: float) -> Any:
        key = self._figure.name
        return replace(part, **{key: self._moved(getattr(part, key), share)})

    def _moved(self, value: float, share: float) -> float:
        figure = self._figure
        if self.is_relative and not value:
            raise InputError(
                f"the design's {self.name} is 0, so a share of it is no tolerance; give the "
                "design that figure, or write the tolerance as a plain number"
            )
        if not self.is_relative and figure.minimum >= 0 and 0 < value < self.size:
            raise InputError(
                f"the tolerance {self} is larger than the design's {value:g}; "
                'for a percentage write a text such as "10%"'
            )
        moved = value + share * self.size * (abs(value) if self.is_relative else 1)
        moved = min(max(moved, figure.minimum), figure.maximum)
        return round(moved) if figure.integer else moved


def parse_tolerances(table: Mapping[str, Any]) -> tuple[Tolerance, ...]:
    """From a table such as ``{"dark_noise": "10%", "lens": {"flare": 0.002}}``."""
    given = match_keys(dict(_flattened(table)), [*_DATASHEET, *_FIGURES], "figure")
    return tuple(_parsed(name, value) for name, value in sorted(given.items()))


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", each) for inner, each in value.items())
        else:
            yield key, value


def _parsed(name: str, value: object) -> Tolerance:
    text, what = str(value).strip().lstrip("±").removeprefix("+/-"), f"the tolerance of {name}"
    if not text.endswith("%"):
        return Tolerance(name, parse_positive(text, what), is_relative=False)
    if (percent := parse_positive(text[:-1], what)) >= 100:
        raise InputError(f"{what} must be under 100%, not {text}")
    return Tolerance(name, percent / 100, is_relative=True)
