"""The controls of a shot's `hbe_sim.Conditions`: exposure, light, shutter, motion and seed."""

from typing import Any, cast

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QDoubleSpinBox, QWidget

import hbe_sim
from napari_hbe.panels.widgets import Fold, combo, counter, fields, line, wheel_proof, with_tip

_NO_UNIT, _ELECTRONS, _LUMINANCE = "<no unit>", "<electrons>", "<luminance>"
_MOST_STOPS = 20
_OF_LIGHT = "luminance", "luminance_of", "f_number"
# A caption and a placeholder for each setting, by its name in `hbe_sim.Conditions.replace`.
_LABELS = {
    "luminance": ("Luminance (cd/m²)", "100"),
    "luminance_of": ("Which is that of", "median"),
    "f_number": ("f-number", "2.8"),
    "exposure_time": ("Exposure time (s)", "automatic"),
    "shutter_time": ("Longest shutter (s)", "no limit"),
    "pan": ("Pan (pixels/s)", "0, 0"),
    "object": ("Moving object", "none"),
    "velocity": ("Its speed (pixels/s)", "0, 0"),
}


class ConditionsEditor(QObject):
    """The panel places ``stops``, ``seed`` and ``fold``. Seconds need the light to be set."""

    edited = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(cast(Any, parent))  # PyQt's stub wants a parent of the same class
        self.stops = with_tip(
            wheel_proof(QDoubleSpinBox()),
            "At 0 the least exposed pixels just hold the highlights. Each stop doubles the light. "
            "When designs are compared, 0 lets each find its own best exposure.",
        )
        self.stops.setRange(-_MOST_STOPS, _MOST_STOPS)
        self.stops.setDecimals(1)
        self.stops.setSingleStep(0.5)
        self.stops.setSuffix(" stops from automatic")
        self.seed = counter("Another seed draws another mask and noise.", 0, 999_999)
        self.light = combo(
            [
                ("not set", _NO_UNIT),
                *((f"{n.replace('-', ' ')} ({v:g} cd/m²)", n) for n, v in hbe_sim.LIGHTS.items()),
                ("another luminance", _LUMINANCE),
                ("scene is in electrons/s", _ELECTRONS),
            ],
            "How bright the scene really is. Times in seconds, and motion, need this.",
        )
        kinds = hbe_sim.Conditions, hbe_sim.Motion
        tips = {
            option.name: option.help for kind in kinds for option in hbe_sim.list_settings(kind)
        }
        self.lines = {name: line(tips[name], blank) for name, (_, blank) in _LABELS.items()}
        self._form = fields(
            ("Light", self.light), *((_LABELS[n][0], f) for n, f in self.lines.items())
        )
        self.fold = Fold("Light, shutter and motion", self._form)
        self.stops.setKeyboardTracking(False)
        for number in (self.stops, self.seed):
            number.valueChanged.connect(self.edited)
        for signal in (self.light.activated, *(f.editingFinished for f in self.lines.values())):
            signal.connect(self.edited)
        self.edited.connect(self._follow)
        self._follow()

    def conditions(self) -> hbe_sim.Conditions:
        """The settings, checked."""
        settings: dict[str, Any] = {
            name: text for name in self._in_use() if (text := self.lines[name].text().strip())
        }
        if (light := self.light.currentData()) in hbe_sim.LIGHTS:
            settings["luminance"] = light
        elif light == _LUMINANCE:
            settings.setdefault("luminance", self.lines["luminance"].placeholderText())
        conditions = hbe_sim.Conditions(seed=self.seed.value()).replace(**settings)
        if conditions.is_fixed or not self.stops.value():
            return conditions
        return conditions.replace(exposure_stops=self.stops.value())

    def _in_use(self) -> list[str]:
        light = self.light.currentData()
        unused = {_NO_UNIT: tuple(_LABELS), _ELECTRONS: _OF_LIGHT, _LUMINANCE: ()}
        return [name for name in _LABELS if name not in unused.get(light, ["luminance"])]

    def _follow(self) -> None:
        in_use, form = self._in_use(), cast(Any, self._form.layout())
        for name, field in self.lines.items():
            for part in (field, form.labelForField(field)):
                part.setEnabled(name in in_use)
                part.setVisible(name in in_use or name != "luminance")
        seconds = self.lines["exposure_time"].text().strip() if in_use else ""
        self.stops.setEnabled(seconds.lower() in ("", "auto", "none"))
        self.fold.mark(bool(in_use))
