"""The Sensor panel: design a sensor and photograph a scene, or describe a real sensor's frame."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox
from superqt.utils import QSignalDebouncer

import hbe_sim
from napari_hbe import coverage, docks
from napari_hbe.layers import CLIPPING, MASK, PICTURE, RAW, tag_of
from napari_hbe.panels.design import DesignForm
from napari_hbe.panels.dialogs import file_to_save
from napari_hbe.panels.frame import FrameForm
from napari_hbe.panels.legend import Legend
from napari_hbe.panels.panel import Activity, Panel
from napari_hbe.panels.pins import PinList
from napari_hbe.panels.reach import Reach
from napari_hbe.panels.source import SourceRow
from napari_hbe.panels.widgets import Switch, button, column, discard, row, stack, with_tip
from napari_hbe.readers import WORKSPACE_SUFFIX
from napari_hbe.shots import Recipe
from napari_hbe.views import SCENE
from napari_hbe.workspace import state as workspace

LIVE_PIXELS = 1_100_000
_LIVE_DELAY_MILLISECONDS = 120
_PATIENCE_SECONDS = 0.7
_VIEWS = {
    SCENE: "The scene itself.",
    MASK: "Each pixel's level, in colour over the raw frame. Zoom in to see the pattern.",
    RAW: "What the sensor records.",
    CLIPPING: "The raw frame, with saturated pixels in red and under-exposed ones in blue.",
    PICTURE: "The finished picture, restored quickly. It follows the shot while it is in view.",
}


class SensorPanel(Panel):
    """It shows ``form`` for a scene, and a `FrameForm` of its own for each raw frame."""

    NAME, WORKER = docks.SENSOR, "simulating"

    def build(self) -> None:
        self._frames: dict[Any, FrameForm] = {}
        self._followed: object = None
        self._is_refused = False
        self.soon = QSignalDebouncer(parent=self)
        self.soon.setTimeout(_LIVE_DELAY_MILLISECONDS)
        self.activity.patience = _PATIENCE_SECONDS
        self._make_controls()
        self._lay_out()
        self.soon.triggered.connect(self._follow)
        for signal in (self.source.edited, self.form.edited, self.live.clicked):
            signal.connect(self._follow_soon)
        self.form.tile.toggled.connect(self._show_tile)
        self.pins.chosen.connect(self._recall)
        self.views.group.buttonClicked.connect(self._choose_view)
        self.session.sources.changed.connect(self._show_source)
        self.session.shot_changed.connect(self._show_shot)
        self.session.view_changed.connect(self._show_view)
        self._source: Any = self
        self._show_source()

    def _make_controls(self) -> None:
        session = self.session
        self.source, self.form = SourceRow(session), DesignForm(session)
        self.simulate = button("Simulate", "Photograph the scene.", self._simulate)
        self.read = button("Read frame", "Read the image with these settings.", self._read)
        self.live = with_tip(
            QCheckBox("Live"),
            f"Follow each change at once, on an area of up to {LIVE_PIXELS:,} pixels.",
        )
        self.live.setChecked(True)
        self.pin = button("Pin", "Keep this design, to compare it with the next one.", self._pin)
        self.compare = button(
            "Compare",
            "Put the pinned designs, this one and a plain sensor side by side, each at its best.",
            self._compare,
        )
        self.search = button("Search…", "Look for the best design for this scene.", self._search)
        self.keep = button(
            "Save all…",
            "Save the scene, the designs, the settings and the results in one workspace file. "
            "Drop that on the window to come back to them.",
            self._keep,
        )
        self.pins, self.legend, self.views = PinList(session.pins), Legend(session), Switch(_VIEWS)
        self.reach = Reach(session)

    def _lay_out(self) -> None:
        self._frame_forms = column()
        self.body.addWidget(self.source)
        self.body.addWidget(self.form)
        self.body.addLayout(self._frame_forms)
        self.body.addStretch()
        self.previewing = Activity(self.session.previewing, _PATIENCE_SECONDS, only_failures=True)
        self.footer.insertWidget(0, self.reach)
        shooting = row(self.simulate, self.read, self.live)
        actions = row(self.pin, self.compare, self.search, self.keep)
        parts = self.previewing, self.legend, self.views, shooting, actions, self.pins
        self.footer.addWidget(stack(*parts))
        self.live.setFixedWidth(self.live.sizeHint().width() + 8)
        self.emphasise(self.simulate)
        self.emphasise(self.read)

    @property
    def frame(self) -> FrameForm | None:
        """The controls of the current image, if it is a raw frame."""
        return self._frames.get(self.session.sources.current)

    @property
    def _has_shot(self) -> bool:
        """Whether the session's shot is of the current image, taken as what it is now."""
        shot, source = self.session.shot, self.session.shot_source
        is_of_it = shot is not None and source is self.session.sources.current
        return is_of_it and bool(shot and shot.recipe) == (self.frame is None)

    def showEvent(self, event: Any) -> None:
        self.form.refresh()

    def enterEvent(self, event: Any) -> None:
        self.form.refresh()

    def recipe(self) -> Recipe:
        """The settings for the current scene, checked."""
        if self.frame is not None:
            raise hbe_sim.InputError("the chosen image is a raw frame; choose a scene instead")
        return self.form.recipe(self.source.plane())

    def try_design(self, design: hbe_sim.Design, origin: str) -> None:
        """Set the controls to a design, and photograph the scene with it."""
        self.form.show_design(design, origin)
        self._simulate()

    def state(self) -> dict[str, Any]:
        return self.form.state() | {"live": self.live.isChecked()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """The shot comes from the workspace too, so none is taken."""
        self.form.restore(state)
        self.live.setChecked(state["live"])
        with suppress(hbe_sim.HbeError):
            self._followed = self._request()
        self._plot()

    def _request(self) -> Any:
        """All that decides the shot, in a form that compares equal while nothing has changed."""
        if self.frame is not None:
            given, shift = self.frame.request()
            settings: Any = {name: np.asarray(v).tolist() for name, v in given.items()}, shift
        else:
            recipe = self.recipe()
            painted = None if recipe.painted is None else hash(recipe.painted.tobytes())
            settings = recipe.design, recipe.camera_file, recipe.conditions, recipe.crop, painted
            settings += recipe.frames, recipe.frame_rate
        plane = self.source.plane()
        return id(self.session.sources.current), self.source.level_index, plane.index, settings

    def _simulate(self) -> None:
        with self.reporting():
            self._followed = self._request()
            self.session.simulate(self.recipe())

    def _read(self) -> None:
        assert self.frame is not None
        with self.reporting():
            self._followed = self._request()
            self.session.read_frame(*self.frame.request(), self.source.level_index)

    def _follow_soon(self) -> None:
        self.soon.throttle()

    def _follow(self) -> None:
        """Leaving a field counts as an edit to Qt, and must not retire the results."""
        sources = self.session.sources
        is_waiting = not self.frame.is_complete if self.frame else self.form.awaits_rectangle
        if self.parent() is None or sources.current is None or is_waiting:
            return
        with self.reporting():
            was_refused, self._is_refused = self._is_refused, True
            request, self._is_refused = self._request(), False
            if self.worker.failed and (was_refused or request != self._followed):
                self.worker.tell("")
            if request == self._followed:
                return
            self._plot()
            if not self.live.isChecked() or (
                self.frame and not sources.reading_of(sources.current)
            ):
                return
            pixels = math.prod(self.source.plane().shape) if self.frame else self.recipe().pixels
            if pixels <= LIVE_PIXELS:
                self._read() if self.frame else self._simulate()
            else:
                action = "Read frame" if self.frame else "Simulate, or draw a rectangle"
                self.worker.tell(f"Too large to follow live: press {action}.")

    def _plot(self) -> None:
        """The plot follows the controls even while the shot does not."""
        session, find = self.session, None
        try:
            if (
                session.shot
                and self._has_shot
                and (self.frame or self._request() == self._followed)
            ):
                find = partial(coverage.coverage_of_shot, session.shot)
            elif self.frame is None:
                find = partial(coverage.coverage_of_recipe, self.recipe())
        except hbe_sim.HbeError:
            if self.frame is None and session.sources.current is not None:
                return  # the last good plot stays while a setting is wrong
        self.reach.follow(find)

    def _pin(self) -> None:
        with self.reporting():
            letter = self.session.pins.add(self.recipe())
            self.worker.tell(f"Pinned as {letter}. Change the design, then Compare.")

    def _recall(self, letter: str) -> None:
        pinned = self.session.pins.recipes[letter]
        self.form.show_design(pinned.design, f"of {letter}", pinned.painted)

    def _compare(self) -> None:
        with self.reporting():
            run = self.chosen_run()
            self._followed = self._request()
            self.worker.tell("")
            self.session.compare_designs(self.recipe(), run)
            docks.bring_up(self.session.viewer, docks.COMPARE)

    def _search(self) -> None:
        docks.bring_up(self.session.viewer, docks.SEARCH)

    def _keep(self) -> None:
        with self.reporting():
            kinds = {WORKSPACE_SUFFIX: "Workspaces"}
            if file := file_to_save(self, "Save the workspace", f"work{WORKSPACE_SUFFIX}", kinds):
                workspace.save(self.session, file)
                self.worker.tell(f"Saved {file}")

    def _show_tile(self, is_open: bool) -> None:
        """The tile editor comes into sight, with the picture that follows it."""
        if is_open and self.session.sources.scene is not None:
            QTimer.singleShot(0, partial(self.scroll_to, self.form.tile))
            self.session.show(PICTURE)
            self._follow_soon()

    def _choose_view(self, control: Any) -> None:
        self.session.show(control.text())

    def _show_view(self) -> None:
        self.views.mark(self.session.view)
        self.legend.setVisible(self._has_shot and self.session.view in (MASK, CLIPPING))

    def _show_source(self) -> None:
        sources = self.session.sources
        layer, earlier = sources.current, (self._source, self.form.isHidden())
        for gone in [each for each in self._frames if not sources.is_frame(each)]:
            discard(self._frames.pop(gone))
        if sources.is_frame(layer) and layer not in self._frames:
            form = FrameForm(self.session, sources.file_of(layer), sources.reading_of(layer))
            form.edited.connect(self._follow_soon)
            self._frame_forms.addWidget(self._frames.setdefault(layer, form))
        for form in self._frames.values():
            form.setVisible(form is self.frame)
        for part in (self.form, self.simulate, self.pin, self.compare, self.search, self.pins):
            part.setVisible(self.frame is None)
        self.views.buttons[SCENE].setVisible(self.frame is None)
        self.reach.plot.setVisible(self.frame is None)
        self.read.setVisible(self.frame is not None)
        tag = None if layer is None else tag_of(layer.metadata)
        self.form.conditions.show_scene(hbe_sim.scene_conditions((tag and tag.source) or ""))
        self._source = layer
        if earlier != (layer, self.frame is not None):
            self.worker.tell("")
            self._followed = None
            if self.frame and sources.reading_of(layer):
                with self.reporting():
                    self._followed = self._request() if self.frame.is_complete else None
            self._show_shot()

    def _show_shot(self) -> None:
        self._show_view()
        self.views.setVisible(self._has_shot)
        if self.frame and self._has_shot:
            self.frame.show_reading(self.session.shot)
        self._plot()
