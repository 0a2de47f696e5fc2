"""``hbe-sim view``: napari with the panels docked and something to look at."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import napari
from napari.layers import Layer
from napari.settings import get_settings
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QTabWidget

from napari_hbe.docks import COMPARE, PLUGIN, RECONSTRUCT, SENSOR, dock
from napari_hbe.notices import collected_caveats, notify_warning
from napari_hbe.readers import SUFFIXES, read_layer
from napari_hbe.session import session_of
from napari_hbe.workspace import state

PANELS = SENSOR, RECONSTRUCT, COMPARE
_SAMPLE = "builtin:interior"
_PANEL_WIDTH = 380
_LEAST_WINDOW = QSize(1500, 880)


def launch(source: str | None = None, **given: Any) -> None:
    """Open ``source``, or else a sample, and return when the window is closed."""
    with collected_caveats() as caveats:
        content = read_layer(source or _SAMPLE, **given)
    viewer = napari.Viewer(title=PLUGIN, show_welcome_screen=False)
    furnish(viewer, content)
    for caveat in caveats:
        QTimer.singleShot(0, partial(notify_warning, caveat))
    with preferring_our_reader():
        napari.run()


def furnish(viewer: Any, content: Any) -> None:
    """Dock the three panels as tabs, and add what `read_layer` gave."""
    docks = [dock(viewer, name)[0] for name in PANELS]
    window = docks[0].parent()
    window.setTabPosition(Qt.DockWidgetArea.RightDockWidgetArea, QTabWidget.TabPosition.North)
    window.resizeDocks(docks, [_PANEL_WIDTH] * len(docks), Qt.Orientation.Horizontal)
    room = window.screen().availableSize()
    window.resize(window.size().expandedTo(_LEAST_WINDOW).boundedTo(room))
    QTimer.singleShot(0, docks[0].raise_)
    if isinstance(content, state.Workspace):
        state.restore(session_of(viewer), content)
    else:
        viewer.add_layer(Layer.create(*content))
    # napari collects garbage whenever a layer goes. What is loaded by now need not be searched.
    gc.freeze()
    atexit.register(gc.unfreeze)


@contextmanager
def preferring_our_reader() -> Iterator[None]:
    """napari lists EXR and raw files among its own, so each drop would ask which reader to use.

    The user's own preferences stay, and ours are taken back afterwards.
    """
    settings = get_settings().plugins
    patterns = {f"*{case(suffix)}" for suffix in SUFFIXES for case in (str.lower, str.upper)}
    added = patterns - settings.extension2reader.keys()
    settings.extension2reader = dict.fromkeys(added, PLUGIN) | settings.extension2reader
    try:
        yield
    finally:
        settings.extension2reader = {
            pattern: reader
            for pattern, reader in settings.extension2reader.items()
            if not (pattern in added and reader == PLUGIN)
        }
