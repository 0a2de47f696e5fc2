"""What a real frame was read as, with three small pictures that show whether its mask fits."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import to_rgba_array
from qtpy.QtWidgets import QLabel, QWidget

from hbe_sim import Array
from napari_hbe import frames
from napari_hbe.layers import level_colours
from napari_hbe.notices import without_flags
from napari_hbe.panels.widgets import button, label, pixmap_of, row, stack, with_tip
from napari_hbe.session import Session
from napari_hbe.shots import Shot

_PATCH_ZOOM = 4
_PATCHES = {
    "Raw": "A well-lit patch of the frame.",
    "Mask": "The mask over the same pixels. Its lighter colours should lie where Raw is lighter.",
    "Raw ÷ mask": "With the right mask this is smooth. If a pattern is left, the mask is shifted, "
    "or its levels or the black level are wrong. Saturated pixels are red.",
}


class Findings(QWidget):
    """Until the frame has been read, it shows ``prompt``."""

    def __init__(self, session: Session, prompt: str) -> None:
        super().__init__()
        self._session = session
        self._shot: Shot | None = None
        self.facts = label(prompt, wrap=True)
        self.patches = {name: with_tip(QLabel(), tip) for name, tip in _PATCHES.items()}
        self.zoom = button(
            "Show the mask over these pixels", "Zoom to this patch of the frame.", self._zoom
        )
        pictures = (
            stack(with_tip(label(name), tip), self.patches[name]) for name, tip in _PATCHES.items()
        )
        self._check = stack(row(*pictures), self.zoom)
        stack(self.facts, self._check, on=self)
        self._check.hide()

    def show_shot(self, shot: Shot) -> None:
        """Say what the frame was read as."""
        self._shot = shot
        self.facts.setText("\n".join(_facts(shot)))
        self._check.setVisible(len(shot.levels) > 1)
        for patch, picture in zip(self.patches.values(), _pictures(shot), strict=True):
            patch.setPixmap(pixmap_of(picture, _PATCH_ZOOM))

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
