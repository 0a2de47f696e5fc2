"""Choosing a camera, changing any of its figures, and saving it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

import hbe_sim
from hbe_sim import Camera, CameraParameter, Option
from napari_hbe.notices import notifying
from napari_hbe.panels.dialogs import file_to_open, file_to_save
from napari_hbe.panels.options import OptionForm
from napari_hbe.panels.widgets import (
    Fold,
    button,
    column,
    combo,
    discard,
    pick,
    row,
)
from napari_hbe.shots import is_same_camera

_OWN, _ADDED = "<own>", "<added>"


class CameraEditor(QObject):
    """The panel places ``chooser`` and ``fold``.

    Besides presets and files the list may hold a frame's own camera, and one that came with a
    design or a workspace.
    """

    edited = Signal()

    def __init__(self, parent: QWidget, own_title: str = "") -> None:
        super().__init__(cast(Any, parent))  # PyQt's stub wants a parent of the same class
        self._panel, self._presets = parent, hbe_sim.list_cameras()
        self._held: dict[str, Camera | None] = {_OWN: None}
        self._base: Camera | None = None
        self._figures: OptionForm | None = None
        self._source = _OWN if own_title else hbe_sim.load_camera().name
        self.choice = combo(
            [(own_title, _OWN)] * bool(own_title) + [(name, name) for name in self._presets],
            "The sensor's gain, noise and saturation. Open “Camera figures” to change them.",
        )
        self.choice.activated.connect(self._choose)
        self.browse = button("Load…", "Load a camera file, as calibration writes it.", self._browse)
        self.save = button("Save camera…", "Save these figures as a camera file.", self._save)
        self.chooser, self._holder = row(self.choice, self.browse), QWidget()
        self._layout = column(self._holder)
        self.fold = Fold("Camera figures", self._holder, self.save)
        self.fold.toggled.connect(self._fill)
        self.edited.connect(self._mark)
        self.choose(self._source)

    @property
    def figures(self) -> OptionForm:
        """A control for every parameter. There are dozens, so they are made on first use."""
        if self._figures is None:
            parameters = hbe_sim.camera_parameters() if self._base else ()
            self._figures = OptionForm(
                [_as_option(parameter, self._base) for parameter in parameters if self._base],
                captions={p.name: f"{p.name.replace('_', ' ')} ({_unit(p)})" for p in parameters},
            )
            for group, name in {p.group: p.name for p in reversed(parameters)}.items():
                self._figures.add_heading(group, before=name)
            self._figures.edited.connect(self.edited)
            self._layout.addWidget(self._figures)
        return self._figures

    @property
    def file(self) -> str | None:
        """The camera's file, if it came from one."""
        return None if self._source in (*self._held, *self._presets) else self._source

    def camera(self) -> Camera:
        """The chosen camera with the user's changes, which no longer count as assumed."""
        if self._base is None:
            raise hbe_sim.InputError("the camera is not known yet; read the frame, or choose one")
        changes = self._figures.values() if self._figures else {}
        assumed = [name for name in self._base.assumed if name not in changes]
        return self._base.replace(**changes, assumed=assumed) if changes else self._base

    def given(self) -> Camera | str | None:
        """As `hbe_sim.open_capture` takes it: None while it is the frame's own."""
        if self._source == _ADDED or (self._figures and self._figures.values()):
            return self.camera()
        return None if self._source == _OWN else self._source

    def choose(self, source: str) -> None:
        """Take a preset or a file."""
        self._base = self._held[source] if source in self._held else hbe_sim.load_camera(source)
        self._source = source
        if self.choice.findData(source) < 0:
            self.choice.addItem(Path(source).name, source)
        pick(self.choice, source)
        if self._figures is not None:
            discard(self._figures)
        self._figures = None
        self.save.setEnabled(self._base is not None)
        self._fill()
        self._mark()

    def show_own(self, camera: Camera, title: str) -> None:
        """Take the camera that a frame states."""
        self._hold(_OWN, camera, title)

    def add(self, camera: Camera, title: str) -> None:
        """Take a camera that came with something else, as a preset if it is one."""
        if camera.name in self._presets and is_same_camera(
            camera, hbe_sim.load_camera(camera.name)
        ):
            self.choose(camera.name)
        else:
            self._hold(_ADDED, camera, title)

    def _hold(self, source: str, camera: Camera, title: str) -> None:
        self._held[source] = camera
        if self.choice.findData(source) < 0:
            self.choice.insertItem(0, title, source)
        self.choice.setItemText(self.choice.findData(source), title)
        self.choose(source)

    def _fill(self) -> None:
        if self.fold.isExpanded():
            self.figures.show()

    def _mark(self) -> None:
        try:
            self.fold.mark(bool(self._figures and self._figures.values()))
        except hbe_sim.HbeError:
            self.fold.mark(True)

    def _browse(self) -> None:
        if file := file_to_open(self._panel, "Load a camera", "Cameras (*.toml)"):
            self._try(file)

    def _choose(self) -> None:
        self._try(self.choice.currentData())

    def _try(self, source: str) -> None:
        pick(self.choice, self._source)  # it stays if the other is refused
        with notifying():
            self.choose(source)
            self.edited.emit()

    def _save(self) -> None:
        with notifying():
            camera, kinds = self.camera(), {".toml": "Cameras"}
            if file := file_to_save(self._panel, "Save the camera", "camera.toml", kinds):
                hbe_sim.save_camera(camera, file)
                self.choose(str(file))


def _unit(parameter: CameraParameter) -> str:
    return parameter.unit or ("number" if parameter.integer else "ratio")


def _as_option(parameter: CameraParameter, camera: Camera) -> Option:
    note = " This value is assumed, not measured." * (parameter.name in camera.assumed)
    return replace(parameter.option(getattr(camera, parameter.name)), help=parameter.help + note)
