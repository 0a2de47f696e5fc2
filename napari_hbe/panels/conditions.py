"""The controls of a shot's `hbe_sim.Conditions`: exposure, light, motion, lamps and seed."""

from collections.abc import Mapping
from typing import Any, cast

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QDoubleSpinBox, QWidget

import hbe_sim
from napari_hbe.panels.widgets import (
    Fold,
    combo,
    counter,
    fields,
    label,
    line,
    pick,
    row,
    wheel_proof,
    with_tip,
)

_NO_UNIT, _ELECTRONS, _LUMINANCE = "<no unit>", "<electrons>", "<luminance>"
_MOST_STOPS = 20
_OF_LIGHT = "luminance", "luminance_of", "f_number"
# A caption and a placeholder for each setting, by its name in `hbe_sim.Conditions.replace`.
_LABELS = {
    "luminance": ("Luminance (cd/m²)", "100"),
    "luminance_of": ("It applies to", "median"),
    "f_number": ("f-number", "2.8"),
    "exposure_time": ("Exposure time (s)", "automatic"),
    "shutter_time": ("Longest shutter (s)", "no limit"),
    "pan": ("Pan (pixels/s)", "0, 0"),
    "object": ("Moving object", "none"),
    "velocity": ("Its speed (pixels/s)", "0, 0"),
    "flicker_frequency": ("Lamps pulse at (Hz)", "none"),
    "flicker_duty": ("Share of time lit", "0.5"),
    "flicker_where": ("Which lamps", "all the light"),
    "flicker_phase": ("Their phase", "random"),
}
_PREFIXES = {hbe_sim.Conditions: "", hbe_sim.Motion: "", hbe_sim.Flicker: "flicker_"}
_MOST_FRAMES = 1000
_FRAME_RATE = hbe_sim.Option("the frame rate", float, 30.0, minimum=1e-6)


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
        tips = {
            p + o.name: o.help for kind, p in _PREFIXES.items() for o in hbe_sim.list_settings(kind)
        }
        self.lines = {name: line(tips[name], blank) for name, (_, blank) in _LABELS.items()}
        self.frames = counter(
            "More than one make a sequence, which napari's slider plays.", 1, _MOST_FRAMES
        )
        self.frame_rate = line(
            "Frames per second. No shutter stays open for longer.", f"{_FRAME_RATE.default:g}"
        )
        self._sequence = row(self.frames, label("at (Hz)"), self.frame_rate)
        rows = ((_LABELS[name][0], field) for name, field in self.lines.items())
        self._form = fields(("Light", self.light), *rows, ("Frames", self._sequence))
        self.fold = Fold("Light, motion and pulsed lamps", self._form)
        self._scene = hbe_sim.Conditions()
        self.stops.setKeyboardTracking(False)
        for number in (self.stops, self.seed, self.frames):
            number.valueChanged.connect(self.edited)
        for signal in (
            self.light.activated,
            *(f.editingFinished for f in (*self.lines.values(), self.frame_rate)),
        ):
            signal.connect(self.edited)
        self.edited.connect(self._follow)
        self._follow()

    def show_scene(self, own: hbe_sim.Conditions) -> None:
        """Show in grey the conditions that come with a scene. What is typed takes their place."""
        self._scene, settings = own, own.settings()
        self.light.setItemText(0, "the scene's own" if own.is_timed else "not set")
        for name, field in self.lines.items():
            shown = str(settings.get(name, _LABELS[name][1])) if name not in _OF_LIGHT else ""
            field.setPlaceholderText(shown.strip("()") or _LABELS[name][1])
        self._follow()

    def conditions(self, own: hbe_sim.Conditions) -> hbe_sim.Conditions:
        """The settings, checked, over the scene's ``own``."""
        settings: dict[str, Any] = {
            name: text for name in self._in_use() if (text := self.lines[name].text().strip())
        }
        if (light := self.light.currentData()) != _NO_UNIT:
            own = own.replace(luminance=None, luminance_of=None)
        if light in hbe_sim.LIGHTS:
            settings["luminance"] = light
        elif light == _LUMINANCE:
            settings.setdefault("luminance", self.lines["luminance"].placeholderText())
        conditions = own.replace(seed=self.seed.value(), **settings)
        if conditions.is_fixed or not self.stops.value():
            return conditions
        return conditions.replace(exposure_stops=self.stops.value())

    def filming(self, conditions: hbe_sim.Conditions) -> dict[str, Any]:
        """These fields of a recipe. Every sensor of a sequence closes before the next frame."""
        if self.frames.value() == 1 or not self._in_use():
            return {"conditions": conditions}
        rate = _FRAME_RATE.parse(self.frame_rate.text().strip() or _FRAME_RATE.default)
        limited = conditions.replace(
            shutter_time=min(conditions.shutter_time or 1 / rate, 1 / rate)
        )
        return {"conditions": limited, "frames": self.frames.value(), "frame_rate": rate}

    def state(self) -> dict[str, Any]:
        """What the controls hold, unchecked."""
        lines = self.lines | {"frame_rate": self.frame_rate}
        numbers: Any = {"exposure_stops": self.stops, "seed": self.seed, "frames": self.frames}
        typed = {name: field.text() for name, field in lines.items() if field.text()}
        return (
            typed | {"light": self.light.currentData()} | {k: c.value() for k, c in numbers.items()}
        )

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `state`."""
        for name, field in (self.lines | {"frame_rate": self.frame_rate}).items():
            field.setText(state.get(name, ""))
        pick(self.light, state["light"])
        self.stops.setValue(state["exposure_stops"])
        self.seed.setValue(state["seed"])
        self.frames.setValue(state["frames"])
        self.edited.emit()

    def _in_use(self) -> list[str]:
        light = self.light.currentData()
        unused = {_NO_UNIT: tuple(_LABELS), _ELECTRONS: _OF_LIGHT, _LUMINANCE: ()}
        if self._scene.is_timed:
            unused[_NO_UNIT] = "luminance", "luminance_of"
        return [name for name in _LABELS if name not in unused.get(light, ["luminance"])]

    def _follow(self) -> None:
        in_use, form = self._in_use(), cast(Any, self._form.layout())
        for name, field in self.lines.items():
            for part in (field, form.labelForField(field)):
                part.setEnabled(name in in_use)
                part.setVisible(name in in_use or name != "luminance")
        self._sequence.setEnabled(bool(in_use))
        seconds = self.lines["exposure_time"].text().strip() if in_use else ""
        self.stops.setEnabled(seconds.lower() in ("", "auto", "none"))
        self.fold.mark(self.light.currentIndex() > 0 or any(self.lines[n].text() for n in in_use))
