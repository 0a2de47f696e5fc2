"""One real napari window for all the tests, and a hand that works it as a person would."""

import gc
import os
import sys
import threading

import numpy as np
import pytest

import hbe_sim

TIMEOUT = 400_000  # milliseconds, for a busy machine that has every kernel to compile
IDLE_ROUNDS = 300  # of at least 10 ms each
WINDOW = 1000, 700


@pytest.fixture(scope="session")
def screen():
    pytest.importorskip("napari", reason='needs the viewer: pip install ".[gui]"')
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.skip("needs a screen: run under xvfb-run -a, as make test does")


@pytest.fixture(scope="session")
def viewer(screen, request, tmp_path_factory):
    request.getfixturevalue("qapp")
    import napari
    from napari.settings import get_settings

    get_settings(tmp_path_factory.mktemp("napari") / "settings.yaml")
    viewer = napari.Viewer(show_welcome_screen=False)
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture(scope="session")
def scene_file(tmp_path_factory):
    """48 x 64 pixels, in colour, over 14 stops."""
    y, x = np.mgrid[:48, :64]
    light = 2 ** (14 * x / 63 - 10) * (1.5 + np.sin(y / 3))
    file = tmp_path_factory.mktemp("scene") / "ramp.exr"
    hbe_sim.write_image(file, light[..., None] * (1.0, 0.5, 0.2))
    return file


@pytest.fixture
def hand(viewer, qtbot, scene_file, monkeypatch, fresh_registry):
    """The window as ``hbe-sim view ramp.exr`` opens it, with Live turned off."""
    from qtpy.QtCore import QSize
    from qtpy.QtWidgets import QDialog

    gc.freeze()  # napari collects garbage whenever a layer is removed
    monkeypatch.setattr("napari_hbe.launch._LEAST_WINDOW", QSize(*WINDOW))
    monkeypatch.setattr(
        QDialog, "exec_", lambda dialog: pytest.fail("a dialog waits for a click"), raising=False
    )
    hand = Hand(viewer, qtbot, monkeypatch)
    hand.launch(str(scene_file))
    hand.sensor.live.setChecked(False)
    yield hand
    hand.window.setUpdatesEnabled(False)
    gc.freeze()
    for worker in hand.session.workers:
        worker.cancel()
    hand.wait()
    hand.forget_everything()


@pytest.fixture
def gate(fresh_registry):
    """Registers the method "gated", which works until ``gate.open`` is set."""

    class Gate:
        entered, left, open = threading.Event(), threading.Event(), threading.Event()

        def holds(observation):
            return observation.shape == (48, 64)  # not the small run that warms a method up

    def gated(observation):
        Gate.entered.set()
        try:
            while not Gate.open.wait(0.005):
                hbe_sim.checkpoint(0.5)
        finally:
            Gate.left.set()
        return np.maximum(observation.values, observation.lower_bound)

    def held(observation):
        return gated(observation) if Gate.holds(observation) else observation.values

    hbe_sim.register(hbe_sim.Method("gated", held, compared=False))
    yield Gate
    Gate.open.set()


class Hand:
    def __init__(self, viewer, qtbot, monkeypatch):
        from qtpy.QtCore import Qt

        self.viewer, self.layers, self.qtbot = viewer, viewer.layers, qtbot
        self.window = viewer.window._qt_window
        self.canvas = viewer.window._qt_viewer.canvas.native
        self._monkeypatch, self._left, self._keys = monkeypatch, Qt.MouseButton.LeftButton, Qt.Key

    sensor = property(lambda self: self.session.panels["Sensor"])
    reconstruct = property(lambda self: self.session.panels["Reconstruct"])
    compare = property(lambda self: self.session.panels["Compare"])
    form = property(lambda self: self.sensor.form)

    def launch(self, source):
        from napari_hbe.launch import furnish
        from napari_hbe.readers import read_layer
        from napari_hbe.session import session_of

        self.window.setUpdatesEnabled(False)
        furnish(self.viewer, read_layer(source))
        self.session = session_of(self.viewer)
        self.window.resize(*WINDOW)
        self.wait()

    def forget_everything(self):
        """Leave the window as a new one would be."""
        from napari.utils.notifications import notification_manager
        from qtpy.QtCore import QEvent
        from qtpy.QtWidgets import QApplication

        from napari_hbe.tone import Display

        self.viewer.window.remove_dock_widget("all")
        while self.session.panels:
            self.session.panels.popitem()[1].deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        self.session.pins.recipes.clear()
        self.session.pins.unusable.clear()
        self.viewer.canvas.grid.enabled = False
        self.viewer.dims.ndisplay = 2
        self.layers.clear()
        self.session.set_display(Display())
        self.until(self.is_idle)
        notification_manager.records.clear()

    def reopen(self, workspace):
        """Drop a workspace on a window that has neither layers nor panels."""
        self.forget_everything()
        self.drop(workspace)

    def look(self):
        """Let the window draw. With no graphics card that is slow, so it waits to be asked."""
        if not self.window.updatesEnabled():
            self.window.setUpdatesEnabled(True)
            self.qtbot.wait(1)

    @property
    def notifications(self):
        from napari.utils.notifications import notification_manager

        return [record.message for record in notification_manager.records]

    @property
    def visible(self):
        return [layer.name for layer in self.layers if layer.visible]

    def wait(self):
        """Until the last edit has been followed, and all the work is done."""
        self.qtbot.wait(1)
        if "Sensor" in self.session.panels:
            self.sensor.soon.flush()
        self.until(self.is_idle)
        self.qtbot.wait(1)
        self.until(self.is_idle)

    def is_idle(self):
        return not any(worker.link for worker in self.session.workers)

    def until(self, condition):
        """Fail soon if nothing is running that could make it true."""
        idle_rounds = 0

        def is_true_or_hopeless():
            nonlocal idle_rounds
            idle_rounds = idle_rounds + 1 if self.is_idle() else 0
            return bool(condition()) or idle_rounds > IDLE_ROUNDS

        self.qtbot.waitUntil(is_true_or_hopeless, timeout=TIMEOUT)
        assert idle_rounds <= IDLE_ROUNDS, f"it did not happen: {self.notifications}"

    def tab(self, name):
        from qtpy.QtWidgets import QTabBar

        for bar in self.window.findChildren(QTabBar):
            for index in range(bar.count()):
                if bar.isVisible() and bar.tabText(index) == name:
                    self.qtbot.mouseClick(bar, self._left, pos=bar.tabRect(index).center())
        self.qtbot.wait(1)

    def click(self, widget, wait=True, at=None):
        assert widget.isEnabled()
        for panel in self.session.panels.values():
            if panel.scroller.widget().isAncestorOf(widget) and at is None:
                panel.scroller.ensureWidgetVisible(widget)
        assert not widget.visibleRegion().isEmpty(), "nobody could click that"
        self.qtbot.mouseClick(widget, self._left, pos=at or widget.rect().center())
        if wait:
            self.wait()

    def choose(self, combo, text):
        """Open the list, and press Enter on an entry."""
        assert combo.findText(text) >= 0
        combo.showPopup()
        combo.view().setCurrentIndex(combo.model().index(combo.findText(text), 0))
        self.qtbot.keyClick(combo.view(), self._keys.Key_Enter)
        assert combo.currentText() == text

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, self._keys.Key_Enter)

    def unfold(self, fold):
        self.click(fold.toggleButton())

    def paint_tile(self, brush, *cells):
        editor = self.form.tile
        self.wait()
        for control in (editor.brushes[brush], *map(editor.cells.get, cells)):
            self.click(control)

    def tick(self, box):
        from qtpy.QtCore import QPoint

        self.sensor.scroller.ensureWidgetVisible(box)
        self.click(box, at=QPoint(8, box.height() // 2))

    def table(self, table=None):
        table = table or self.compare.table
        return [
            [table.item(row, column).text() for column in range(table.columnCount())]
            for row in range(table.rowCount())
        ]

    def close(self, name):
        self.tab(name)
        self.click(getattr(self, name.lower()).parent().title.close_button, wait=False)
        self.qtbot.wait(1)

    def answer_dialog(self, name, answer):
        from qtpy.QtWidgets import QFileDialog

        self._monkeypatch.setattr(QFileDialog, name, lambda *_, **__: answer)

    def save_all(self, file, writer=""):
        """File > Save All Layers, with the first kind of file unless a writer is named."""
        from qtpy.QtWidgets import QFileDialog

        def answer(*_, filter, **__):
            return str(file), next(kind for kind in filter.split(";;") if kind.startswith(writer))

        self._monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
        (action,) = (a for a in self.viewer.window.file_menu.actions() if "Save All" in a.text())
        action.trigger()
        self.wait()

    def simulate(self):
        self.tab("Sensor")
        self.click(self.sensor.simulate)

    def use(self, title):
        self.tab("Reconstruct")
        self.reconstruct.method.refresh()
        self.choose(self.reconstruct.method.choice, title)

    def run(self, title, wait=True):
        self.use(title)
        self.click(self.reconstruct.run, wait)

    def on_canvas(self, row, column):
        """Where a point of the world is on the canvas; in the first cell of a grid."""
        from qtpy.QtCore import QPoint

        self.look()
        camera = self.viewer.scene.camera
        middle = np.array(self.viewer.canvas.viewbox_size(self.layers)) / 2
        y, x = middle + camera.zoom * (np.array([row, column]) - camera.center[-2:])
        return QPoint(round(x), round(y))

    def hover(self, point, buttons=None):
        from qtpy.QtCore import QEvent, QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        place, none = QPointF(self.on_canvas(*point)), Qt.MouseButton.NoButton
        keys = Qt.KeyboardModifier.NoModifier
        event = QMouseEvent(QEvent.Type.MouseMove, place, place, none, buttons or none, keys)
        QApplication.sendEvent(self.canvas, event)
        self.qtbot.wait(30)  # napari thins out the moves

    def drag(self, start, end):
        last = self.on_canvas(*end)
        self.qtbot.mousePress(self.canvas, self._left, pos=self.on_canvas(*start))
        for point in (np.add(start, end) / 2, end):
            self.hover(point, self._left)
        self.qtbot.mouseRelease(self.canvas, self._left, pos=last)
        self.wait()

    def drop(self, file):
        from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
        from qtpy.QtGui import QDropEvent

        from napari_hbe.launch import preferring_our_reader

        files = QMimeData()
        files.setUrls([QUrl.fromLocalFile(str(file))])
        keys = Qt.KeyboardModifier.NoModifier
        event = QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, files, self._left, keys)
        with preferring_our_reader():
            self.viewer.window._qt_viewer.dropEvent(event)
        self.wait()

    def colour_at(self, row, column):
        """The red, green and blue that the canvas shows there, from 0 to 1."""
        place = self.on_canvas(row, column)
        return self.viewer.screenshot(flash=False)[place.y(), place.x(), :3] / 255
