"""The controls of a simulated sensor and of the shot that it takes."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

import hbe_sim
from hbe_sim import Array, Design
from napari_hbe import drawing
from napari_hbe.designs import MECHANISM_TITLES, ready_designs, save_design
from napari_hbe.layers import MASK
from napari_hbe.notices import cause_of, notify_warning
from napari_hbe.panels.camera import CameraEditor
from napari_hbe.panels.chooser import Chooser
from napari_hbe.panels.conditions import ConditionsEditor
from napari_hbe.panels.dialogs import file_to_open, file_to_save
from napari_hbe.panels.effects import EffectList
from napari_hbe.panels.filters import CfaChoice
from napari_hbe.panels.readouts import ReadoutEditor
from napari_hbe.panels.tile import TileEditor
from napari_hbe.panels.widgets import (
    Fold,
    button,
    combo,
    fields,
    label,
    line,
    pick,
    row,
    stack,
    tooltip,
)
from napari_hbe.planes import Plane
from napari_hbe.session import Session
from napari_hbe.shots import Recipe, exposures_of, is_same_camera
from napari_hbe.tasks import wait_for
from napari_hbe.views import SCENE

PAINTED = "<painted>"
_FIRST_PATTERN, _FIRST_LEVELS = "blue-noise", "1, 16"
_NARROW = 104


class DesignForm(QWidget):
    """It builds a `hbe_sim.Design` and `hbe_sim.Conditions`, and knows no parameter by name."""

    edited = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._reporting = session, session.simulating.reporting
        self._make_controls()
        self._lay_out()
        for signal in (
            self.camera.edited,
            self.pattern.edited,
            self.conditions.edited,
            self.effects.edited,
            self.parts.edited,
            self.levels.editingFinished,
            self.mechanism.activated,
            self.cfa.edited,
            self.area.activated,
            session.pen.shapes_changed,
        ):
            signal.connect(self.edited)
        session.pen.mask_painted.connect(self._use_painted)
        self.parts.wanted.connect(self._add_readout)
        self.ready.activated.connect(self._take_ready)
        self.tile.drawn.connect(self.show_design)
        self.edited.connect(self._name_ready)
        for signal in (self.edited, self.tile.toggled):
            signal.connect(self._show_tile)

    def _make_controls(self) -> None:
        self.camera, self.conditions = CameraEditor(self), ConditionsEditor(self)
        self.effects, self.parts = EffectList(), ReadoutEditor()
        self.ready = combo(tip="Set every control below to one way of building an HDR sensor.")
        for index, (name, summary) in enumerate(hbe_sim.list_designs().items()):
            self.ready.addItem(name, name)
            self.ready.setItemData(index, tooltip(summary), Qt.ItemDataRole.ToolTipRole)
        self.ready.setPlaceholderText("start from a ready one")
        self.ready.setCurrentIndex(-1)
        self.load = button("Load…", "Load a design file.", self._load)
        self.save = button("Save…", "Save this design, as the command line reads it.", self._save)
        self.pattern = Chooser(hbe_sim.list_mask_patterns)
        self.pattern.add("painted by hand", PAINTED, "The Mask layer, as you have painted it.")
        self.pattern.choose(_FIRST_PATTERN)
        self.levels = line(
            "The exposures in the mask. With 1, 16 some pixels get 16 times as much as the others.",
            text=_FIRST_LEVELS,
        )
        self.mechanism = combo(
            [(MECHANISM_TITLES.get(name, name), name) for name in hbe_sim.MECHANISMS],
            "How the levels are made: by grey filters over the pixels, by an exposure time for "
            "each pixel, or by an amplifier gain for each pixel.",
        )
        self.cfa = CfaChoice("The colour filters. A monochrome sensor sees the scene's luminance.")
        self.tile = TileEditor()
        self.area = combo(
            [("whole scene", False), ("rectangle", True)],
            "What is photographed. A rectangle is quicker.",
        )
        self.draw = button("Draw", "Drag a rectangle over the scene.", self._draw)

    def _lay_out(self) -> None:
        for narrow in (self.cfa, self.mechanism):
            narrow.setFixedWidth(_NARROW)
        first = fields(
            ("Area", row(self.area, self.draw)),
            ("Design", row(self.ready, self.load, self.save)),
            ("Camera", self.camera.chooser),
            ("Mask", row(self.pattern.choice, label("Colour"), self.cfa)),
            ("Levels", row(self.levels, label("made by"), self.mechanism)),
            ("Exposure", self.conditions.stops),
        )
        self.mask_fold = Fold(
            "Mask options and seed", self.pattern, fields(("seed", self.conditions.seed))
        )
        folds = self.tile, self.camera.fold, self.mask_fold, self.parts, self.conditions.fold
        stack(first, *folds, self.effects, on=self)

    @property
    def awaits_rectangle(self) -> bool:
        """Whether the area is a rectangle that has yet to be drawn."""
        found = drawing.last_shape(self._session.viewer, ("rectangle",))
        return bool(self.area.currentData()) and found is None

    def refresh(self) -> None:
        """Take in the patterns and effects that have been registered since."""
        self.pattern.refresh()
        self.effects.refresh()

    def design(self) -> Design:
        """The sensor, checked. A painted one has the pattern ``none``."""
        name = self.pattern.name
        return Design(
            self.camera.camera(),
            "none" if name == PAINTED else name,
            hbe_sim.parse_levels(self.levels.text()),
            self.pattern.options(name),
            self.cfa.value(),
            mechanism=self.mechanism.currentData(),
            effects=self.effects.values(),
            **self.parts.values(),
        )

    def recipe(self, scene: Plane) -> Recipe:
        """All the settings, checked."""
        crop = None
        if self.area.currentData():
            crop = drawing.drawn_window(self._session.viewer, scene.to_world, scene.shape)
        conditions = self.conditions.conditions(hbe_sim.scene_conditions(scene.file or "", crop))
        return Recipe(
            scene=scene,
            crop=crop,
            design=self.design(),
            camera_file=self.camera.file,
            painted=self.painted(),
            **self.conditions.filming(conditions),
        )

    def painted(self) -> Array | None:
        """The labels of the Mask layer, if they are the mask."""
        if self.pattern.name != PAINTED:
            return None
        layer = self._session.stage.get(MASK)
        if layer is None or not layer.editable:
            raise hbe_sim.InputError("there is no Mask layer to paint; simulate a pattern first")
        return np.array(layer.data)

    def show_design(self, design: Design, origin: str = "", painted: Array | None = None) -> None:
        """Set the controls to a design. ``origin`` names its camera, if that is a new one."""
        if not self._has_camera(design.camera):
            self.camera.add(design.camera, f"{design.camera.name} ({origin})")
        self.pattern.choose(design.mask if painted is None else PAINTED, design.mask_options)
        if painted is not None and (layer := self._session.stage.get(MASK)) is not None:
            layer.data = painted.copy()
        self._show_levels(design.levels)
        self.cfa.show_cfa(design.cfa)
        pick(self.mechanism, design.mechanism)
        self.effects.show_values(design.effects)
        self.parts.show_design(design)
        self.edited.emit()

    def state(self) -> dict[str, Any]:
        """The settings, for a workspace. A design that is wrong as it is typed is left out."""
        state = {"conditions": self.conditions.state(), "in_rectangle": self.area.currentData()}
        try:
            return state | {"design": self.design(), "painted": self.painted()}
        except hbe_sim.HbeError as error:
            notify_warning(f"the design in the Sensor panel is left out: {cause_of(error)}")
            return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `state`."""
        self.conditions.restore(state["conditions"])
        pick(self.area, state["in_rectangle"])
        if isinstance(design := state.get("design"), Design):
            self.show_design(design, "of the workspace", state["painted"])

    def _load(self) -> None:
        with self._reporting():
            if file := file_to_open(self, "Load a design", "Designs (*.toml)"):
                self.show_design(hbe_sim.load_design(file), Path(file).name)

    def _save(self) -> None:
        with self._reporting():
            design, painted = self.design(), self.painted()
            if file := file_to_save(self, "Save the design", "design.toml", {".toml": "Designs"}):
                wait_for(partial(save_design, design, painted, file))
                self._session.simulating.tell(f"Saved {file}")

    def _take_ready(self) -> None:
        name = self.ready.currentData()
        self.show_design(hbe_sim.load_design(name), f"of {name}")

    def _add_readout(self) -> None:
        """The first click adds two, since one readout alone is the camera's own."""
        with self._reporting():
            for _ in range(1 if self.parts.readouts else 2):
                self.parts.append(hbe_sim.Readout.of(self.camera.camera()))
            self.parts.edited.emit()

    def _name_ready(self) -> None:
        """The list names a ready design for as long as the controls hold it."""
        with suppress(hbe_sim.HbeError):
            design = self.design()
            pick(self.ready, next((n for n, d in ready_designs().items() if d == design), None))

    def _show_tile(self) -> None:
        """While a setting is wrong, the editor keeps the last good design."""
        if self.tile.isExpanded():
            with suppress(hbe_sim.HbeError):
                design, painted = self.design(), self.painted()
                mask = None if painted is None else exposures_of(painted[:64, :64], design.levels)
                self.tile.show_design(design, self.conditions.seed.value(), mask)

    def _has_camera(self, camera: hbe_sim.Camera) -> bool:
        try:
            return is_same_camera(self.camera.camera(), camera)
        except hbe_sim.HbeError:
            return False

    def _show_levels(self, levels: tuple[float, ...]) -> None:
        self.levels.setText(", ".join(str(float(level)).removesuffix(".0") for level in levels))

    def _use_painted(self) -> None:
        shot = self._session.shot
        if shot is not None and self.pattern.name != PAINTED:
            self.pattern.choose(PAINTED)
            self._show_levels(shot.levels)
        self.edited.emit()

    def _draw(self) -> None:
        self.area.setCurrentIndex(1)
        self._session.pen.draw("rectangle", over=SCENE)
