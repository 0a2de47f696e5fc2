"""The controls that describe a real sensor's frame, and what was found out about it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import FileEdit
from matplotlib.colors import to_rgba_array
from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QLabel, QWidget

import hbe_sim
from hbe_sim import Array
from napari_hbe import frames
from napari_hbe.layers import level_colours
from napari_hbe.notices import without_flags
from napari_hbe.panels.camera import CameraEditor
from napari_hbe.panels.filters import CfaChoice
from napari_hbe.panels.widgets import (
    Fold,
    button,
    column,
    combo,
    counter,
    fields,
    label,
    line,
    pick,
    pixmap_of,
    row,
    with_tip,
)
from napari_hbe.session import Session
from napari_hbe.shots import Shot
from napari_hbe.tiles import parse_tile

_RECORDED, _AUTO, _NONE, _TILE, _FILE = "<recorded>", "auto", "none", "<tile>", "<file>"
_PATCH_ZOOM = 4
_PATCHES = {
    "Raw": "A well-lit patch of the frame.",
    "Mask": "The mask over the same pixels. Its lighter colours should lie where Raw is lighter.",
    "Raw ÷ mask": "With the right mask this is smooth. If a pattern is left, the mask is shifted, "
    "or its levels or the black level are wrong. Saturated pixels are red.",
}


class FrameForm(QWidget):
    """Each frame has its own. ``file`` is set for one that our reader opened."""

    edited = Signal()

    def __init__(self, session: Session, file: Path | None, shot: Shot | None) -> None:
        super().__init__()
        self._session, self._file, self._shot = session, file, shot
        self._is_dump = file is not None and (shot is None or "shape" in shot.given)
        self._make_controls()
        self._lay_out()
        self._show_given(shot.given if shot else {"mask": _AUTO})
        for signal in (
            self.camera.edited,
            self.cfa.edited,
            self.mask_file.changed,
            *(c.activated for c in (self.mask_kind, self.packing, self.shape)),
            *(c.editingFinished for c in (self.tile, self.levels, self.seconds, self.stride)),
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
                ("the file's own, or dual ISO", _RECORDED),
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
        self.levels = line(
            "If the mask's values are only labels, the exposures that they stand for, such as "
            "1, 16. The smallest value gets the lowest level.",
            "the mask's own values",
        )
        self.shifts = [counter(f"Moves the mask {way}.", -99, 99) for way in ("down", "right")]
        self.seconds = line("Such as 1/200. It only sets the unit of the result.", "from the file")
        self.index = counter("Which frame of the file, counted from 0.", 0, 0)
        self.packing = combo(
            [(name, name) for name in hbe_sim.PACKINGS],
            "How the pixels are stored: in 8 or 16 bits (be is big-endian), or packed as in MIPI.",
        )
        self.shape = combo(tip="Rows x columns. The list has the sizes that fit the file's length.")
        self.shape.setEditable(True)
        self.stride = line("The bytes in a row, with any padding.", "from the file's length")
        self.facts = label(wrap=True)
        self.patches = {name: with_tip(QLabel(), tip) for name, tip in _PATCHES.items()}
        self.zoom = button(
            "Show the mask over these pixels", "Zoom to this patch of the frame.", self._zoom
        )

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
        rest = [("Levels", self.levels), ("Exposure time (s)", self.seconds)]
        self.more = Fold("More", fields(*rest, *[("Row stride", self.stride)] * self._is_dump))
        self._check = QWidget()
        pictures = []
        for name, patch in self.patches.items():
            pictures.append(QWidget())
            layout = column(pictures[-1])
            layout.addWidget(with_tip(label(name), _PATCHES[name]))
            layout.addWidget(patch)
        layout = column(self._check)
        layout.addWidget(row(*pictures))
        layout.addWidget(self.zoom)
        layout = column(self)
        for part in (self._first, self.camera.fold, self.more, self.facts, self._check):
            layout.addWidget(part)

    def request(self) -> tuple[dict[str, Any], tuple[int, int]]:
        """What the user has said, as `frames.open_frame` takes it."""
        given = {
            "camera": self.camera.given(),
            "cfa": self.cfa.value(),
            "mask": self._mask(),
            "levels": self.levels.text().strip() or None,
            "exposure_time": self.seconds.text().strip() or None,
            "frame": self.index.value() or None,
        }
        if self._is_dump:
            if not self.shape.currentText().strip():
                raise hbe_sim.InputError("type the frame's size in rows and columns, as 1080x1920")
            given |= {"packing": self.packing.currentData(), "shape": self.shape.currentText()}
            given["stride"] = self.stride.text().strip() or None
        down, right = (shift.value() for shift in self.shifts)
        return {name: value for name, value in given.items() if value is not None}, (down, right)

    def show_reading(self, shot: Shot | None) -> None:
        """Say what the frame was read as."""
        self._shot = shot
        self.facts.setText("\n".join(_facts(shot) if shot else self._questions()))
        self._check.setVisible(shot is not None and len(shot.levels) > 1)
        if shot is not None:
            self.index.setMaximum(shot.frame_count - 1 if self._file else 0)
            if "camera" not in shot.given and self._given_camera() is None:
                self.camera.show_own(
                    shot.capture.camera, f"{shot.capture.camera.name} (the frame's)"
                )
            for patch, picture in zip(self.patches.values(), _pictures(shot), strict=True):
                patch.setPixmap(pixmap_of(picture, _PATCH_ZOOM))
        self._show_rows()

    def _given_camera(self) -> object:
        try:
            return self.camera.given()
        except hbe_sim.HbeError as error:
            return error

    def _questions(self) -> Iterator[str]:
        if self._is_dump:
            yield "This file has no header, so check its packing and its size."
        yield "Say what you know of the sensor, and press Read frame. The rest is estimated."

    def _mask(self) -> Array | str | None:
        kind = self.mask_kind.currentData()
        if kind == _TILE:
            return parse_tile(self.tile.text())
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
        if isinstance(given.get("camera"), str):
            self.camera.choose(given["camera"])
        mask = given.get("mask", _RECORDED)
        pick(self.mask_kind, mask if mask in (_RECORDED, _AUTO, _NONE) else _FILE)
        if self.mask_kind.currentData() == _FILE:
            self.mask_file.line_edit.value = mask
        if "cfa" in given and self._shot:
            self.cfa.show_cfa(self._shot.capture.cfa)
        lines = {"levels": self.levels, "exposure_time": self.seconds, "stride": self.stride}
        for name, field in lines.items():
            field.setText(str(given.get(name, "")))
        self.index.setRange(0, given.get("frame", 0))
        self.index.setValue(given.get("frame", 0))
        if self._is_dump and self._file:
            bits = self._file.suffix.lower().removeprefix(".raw")
            likely = {"8": "uint8", "10": "mipi10", "12": "mipi12", "14": "mipi14"}.get(bits)
            if "shape" in given and "packing" not in given:
                self.packing.insertItem(0, "from the file's length", None)
            pick(
                self.packing,
                given.get("packing", None if given.get("shape") else likely or "uint16"),
            )
            self._suggest_shapes()
            self.shape.setCurrentText(given.get("shape", self.shape.currentText()))

    def _suggest_shapes(self) -> None:
        self.shape.clear()
        if self._file and self._file.is_file() and (packing := self.packing.currentData()):
            self.shape.addItems(
                [f"{r}x{c}" for r, c in hbe_sim.suggest_shapes(self._file, packing)]
            )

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

    def _zoom(self) -> None:
        if self._shot is not None and self._shot is self._session.shot:
            self._session.look_closely(frames.telling_patch(self._shot))


def _facts(shot: Shot) -> Iterator[str]:
    capture, camera, found = shot.capture, shot.capture.camera, shot.found
    levels = ", ".join(f"{level:.4g}" for level in shot.levels)
    mask = f"levels {levels}" if len(shot.levels) > 1 else "none"
    if found and found.dual_iso:
        mask = f"dual ISO, {mask}"
    elif found and found.tile.size > 1:
        mask = "a {} × {} tile, ".format(*found.tile.shape) + mask
    for caption, name, text in (
        ("Mask", "mask", mask),
        ("Colour", "cfa", capture.cfa or "mono"),
        ("Black level", "black_level", f"{camera.black_level:.6g}"),
        ("Saturation", "saturation", f"{camera.saturation:.6g}"),
        ("Gain", "gain", f"{camera.gain:.3g} DN/e-"),
    ):
        origin = shot.origins.get(name, "").partition("; see --")[0]
        origin = "found in the frame" if found and name == "mask" else origin
        yield f"{caption}: {text}{f' ({origin})' * bool(origin)}"
    yield from (f"⚠ {without_flags(doubt)}" for doubt in (found.doubts if found else ()))


def _pictures(shot: Shot) -> Iterator[Array]:
    """As red, green and blue from 0 to 1, in the order of `_PATCHES`."""
    window = frames.telling_patch(shot)
    patch = shot.capture.crop(window)
    signal = np.maximum(patch.raw - patch.black, 0)
    yield np.dstack([(signal / max(signal.max(), 1e-30)) ** 0.45] * 3)
    yield to_rgba_array(level_colours(len(shot.levels)))[shot.labels[window] - 1, :3]
    evened = frames.evened(patch)
    grey = np.dstack([np.clip(np.nan_to_num(evened) / 4, 0, 1) ** 0.45] * 3)
    yield np.where(np.isnan(evened)[..., None], (0.8, 0.25, 0.25), grey)
