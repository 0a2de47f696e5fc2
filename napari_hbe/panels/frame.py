"""The controls that describe a real sensor's frame."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import FileEdit
from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

import hbe_sim
from hbe_sim import Array
from napari_hbe.designs import MECHANISM_TITLES
from napari_hbe.panels.camera import CameraEditor
from napari_hbe.panels.filters import CfaChoice
from napari_hbe.panels.findings import Findings
from napari_hbe.panels.widgets import (
    Fold,
    combo,
    counter,
    fields,
    label,
    line,
    pick,
    row,
    stack,
    with_tip,
)
from napari_hbe.session import Session
from napari_hbe.shots import Shot
from napari_hbe.tasks import Link
from napari_hbe.tiles import tile_text

_RECORDED, _AUTO, _NONE, _TILE, _FILE = "<recorded>", "auto", "none", "<tile>", "<file>"
# A tooltip and a placeholder for the typed keywords of `open_capture`, besides its layout.
_LINES = {
    "levels": (
        "If the mask's values are only level numbers, the exposures that they stand for, such as "
        "1, 16. The smallest value gets the lowest level.",
        "the mask's own values",
    ),
    "design": (
        "A ready design's name, such as dual-gain, or a design file. It gives the camera, the "
        "mask and the readouts, whose planes follow each other in the file or the stack.",
        "none",
    ),
    "exposure_time": (
        "In seconds, such as 1/200. It sets the unit of the result.",
        "from the file",
    ),
}


class FrameForm(QWidget):
    """Each frame has its own. ``file`` is set for one that our reader opened."""

    edited = Signal()

    def __init__(self, session: Session, file: Path | None, shot: Shot | None) -> None:
        super().__init__()
        self._session, self._file, self._shot = session, file, shot
        self._is_dump = file is not None and (shot is None or "shape" in shot.given)
        # No control can hold these, which come from the command line or from a workspace.
        self._kept = {
            name: value
            for name, value in (shot.given.items() if shot else ())
            if name in ("design", "readouts") and not isinstance(value, str)
        }
        self._make_controls()
        self._lay_out()
        self._show_given(shot.given if shot else {"mask": _AUTO})
        for control, pixels in zip(self.shifts, shot.shift if shot else (0, 0), strict=True):
            control.setValue(pixels)
        for signal in (
            self.camera.edited,
            self.cfa.edited,
            self.mask_file.changed,
            *(c.activated for c in (self.mask_kind, self.mechanism, self.packing, self.shape)),
            *(c.editingFinished for c in (self.tile, *self.lines.values())),
            *(c.valueChanged for c in (*self.shifts, self.index)),
        ):
            signal.connect(self._on_edit)
        self.packing.activated.connect(self._suggest_shapes)
        self.show_reading(shot)

    def _make_controls(self) -> None:
        self.camera = CameraEditor(self, "from the frame")
        self.cfa = CfaChoice(
            "The colour filters. A file that names none is monochrome.", "as the file says"
        )
        self.mask_kind = combo(
            [
                ("the file's, the design's or dual ISO", _RECORDED),
                ("find it in the frame", _AUTO),
                ("a tile that I type", _TILE),
                ("from a file", _FILE),
                ("no mask", _NONE),
            ],
            "Which pixels got how much exposure. A mask that repeats can be found in the frame.",
        )
        self.tile = line(
            "Each pixel's exposure itself, from the top left one on, with a slash or a semicolon "
            "between rows.",
            "1 8 / 64 512",
        )
        self.mask_file = FileEdit()
        with_tip(self.mask_file.native, "An image or a text file: the whole mask, or one tile.")
        self.lines = {name: line(tip, blank) for name, (tip, blank) in _LINES.items()}
        settings = {setting.name: setting for setting in hbe_sim.FRAME_SETTINGS}
        for name, setting in settings.items():
            if name not in ("cfa", "shape", "packing") and (self._is_dump or not setting.of_dumps):
                self.lines[name] = line(setting.help, setting.form.lower())
        self.mechanism = combo(
            [
                ("as the file says", None),
                *((MECHANISM_TITLES.get(n, n), n) for n in hbe_sim.MECHANISMS),
            ],
            "How the levels were made. Unless the file or the camera says otherwise, by filters.",
        )
        self.shifts = [counter(f"Moves the mask {way}.", -99, 99) for way in ("down", "right")]
        self.index = counter("Which frame of the file, counted from 0.", 0, 0)
        self.packing = combo([(name, name) for name in hbe_sim.PACKINGS], settings["packing"].help)
        self.shape = combo(tip="Rows x columns. The list has the sizes that fit the file's length.")
        self.shape.setEditable(True)
        prompt = "Say what you know of the sensor, and press Read frame. The rest is estimated."
        if self._is_dump:
            prompt = f"This file has no header, so check its packing and its size.\n{prompt}"
        self.findings = Findings(self._session, prompt)

    def _lay_out(self) -> None:
        self._shift_row = row(label("down"), self.shifts[0], label("right"), self.shifts[1])
        self._first = fields(
            ("Packing", self.packing),
            ("Size", self.shape),
            ("Frame", self.index),
            ("Camera", self.camera.chooser),
            ("Colour", self.cfa),
            ("Mask", self.mask_kind),
            ("Exposures", self.tile),
            ("File", self.mask_file.native),
            ("Shift", self._shift_row),
        )
        rest = ((name.replace("_", " ").capitalize(), field) for name, field in self.lines.items())
        self.more = Fold("More about the frame", fields(("Levels made by", self.mechanism), *rest))
        stack(self._first, self.camera.fold, self.more, self.findings, on=self)

    def request(self) -> tuple[dict[str, Any], tuple[int, int]]:
        """What the user has said, as `frames.open_frame` takes it."""
        given = {
            "camera": self.camera.given(),
            "cfa": self.cfa.value(),
            "mask": self._mask(),
            "mechanism": self.mechanism.currentData(),
            **{name: field.text().strip() or None for name, field in self.lines.items()},
            "frame": self.index.value() or None,
        }
        given |= {name: value for name, value in self._kept.items() if given.get(name) is None}
        if self._is_dump:
            if not self.shape.currentText().strip():
                raise hbe_sim.InputError("type the frame's size in rows and columns, as 1080x1920")
            given |= {"packing": self.packing.currentData(), "shape": self.shape.currentText()}
        down, right = (shift.value() for shift in self.shifts)
        return {name: value for name, value in given.items() if value is not None}, (down, right)

    def show_reading(self, shot: Shot | None) -> None:
        """Say what the frame was read as."""
        self._shot = shot
        if shot is not None:
            self.index.setMaximum(shot.frame_count - 1 if self._file else 0)
            if "camera" not in shot.given and self._given_camera() is None:
                self.camera.show_own(
                    shot.capture.camera, f"{shot.capture.camera.name} (the frame's)"
                )
            self.findings.show_shot(shot)
        self._show_rows()

    def _given_camera(self) -> object:
        try:
            return self.camera.given()
        except hbe_sim.HbeError as error:
            return error

    def _mask(self) -> Array | str | None:
        kind = self.mask_kind.currentData()
        if kind == _TILE:
            return hbe_sim.parse_tile(self.tile.text())
        if kind == _FILE:
            if not self.mask_file.line_edit.value.strip():
                raise hbe_sim.InputError("choose the file that holds the mask")
            return str(self.mask_file.line_edit.value.strip())
        return None if kind == _RECORDED else str(kind)

    @property
    def is_complete(self) -> bool:
        """Whether the chosen kind of mask has been filled in."""
        texts = {_TILE: self.tile.text(), _FILE: self.mask_file.line_edit.value}
        return bool(texts.get(self.mask_kind.currentData(), "yes").strip())

    def _show_given(self, given: Any) -> None:
        """What came from the command line, or else the first guesses."""
        if isinstance(camera := given.get("camera"), str):
            self.camera.choose(camera)
        elif camera is not None:
            self.camera.add(camera, camera.name)
        mask = given.get("mask", _RECORDED)
        if isinstance(mask, np.ndarray):
            self.tile.setText(tile_text(mask))
            mask = _TILE
        pick(self.mask_kind, mask if mask in (_RECORDED, _AUTO, _NONE, _TILE) else _FILE)
        if self.mask_kind.currentData() == _FILE:
            self.mask_file.line_edit.value = mask
        pick(
            self.mechanism,
            self._shot.capture.mechanism if self._shot and "mechanism" in given else None,
        )
        if "cfa" in given and self._shot:
            self.cfa.show_cfa(self._shot.capture.cfa)
        for name, field in self.lines.items():
            field.setText("" if name in self._kept else str(given.get(name, "")))
        self.index.setRange(0, given.get("frame", 0))
        self.index.setValue(given.get("frame", 0))
        if self._is_dump and self._file:
            bits = self._file.suffix.lower().removeprefix(".raw")
            likely = {"8": "uint8", "10": "mipi10", "12": "mipi12", "14": "mipi14"}.get(bits)
            packing = given.get("packing", None if "shape" in given else likely or "uint16")
            if self.packing.findData(packing) < 0:
                self.packing.insertItem(0, packing or "from the file's length", packing)
            pick(self.packing, packing)
            self.shape.setCurrentText(given.get("shape", ""))
            if "shape" not in given:
                self._suggest_shapes()

    def _suggest_shapes(self) -> None:
        file, packing = self._file, self.packing.currentData()

        def work(link: Link) -> list[tuple[int, int]]:
            return hbe_sim.suggest_shapes(file, packing) if file and packing else []

        def deliver(shapes: list[tuple[int, int]]) -> None:
            """A size that the user has typed stays."""
            if self._file in map(self._session.sources.file_of, self._session.sources.layers):
                own = self.shape.currentText() * (self.shape.findText(self.shape.currentText()) < 0)
                self.shape.clear()
                self.shape.addItems([f"{rows}x{columns}" for rows, columns in shapes])
                self.shape.setCurrentText(own or self.shape.currentText())

        self._session.guessing.start("Looking for the size", work, deliver)

    def _show_rows(self) -> None:
        kind = self.mask_kind.currentData()
        form: Any = self._first.layout()
        for control, is_shown in (
            (self.packing, self._is_dump),
            (self.shape, self._is_dump),
            (self.index, self.index.maximum() > 0),
            (self.tile, kind == _TILE),
            (self.mask_file.native, kind == _FILE),
            (self._shift_row, kind in (_TILE, _FILE)),
        ):
            form.setRowVisible(control, is_shown)

    def _on_edit(self) -> None:
        if self.mask_kind.currentData() not in (_TILE, _FILE):
            for shift in self.shifts:
                shift.setValue(0)
        self._show_rows()
        self.edited.emit()
