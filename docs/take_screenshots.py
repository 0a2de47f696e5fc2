"""Take the viewer's pictures again.

    sh .ci/with-screen python docs/take_screenshots.py [FOLDER]

It writes those of the manual to docs/images. With a folder it also writes further steps there, at
1366 x 768 and in both themes, to be looked over after a change.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

import hbe_sim

SIZE = 1366, 768
IMAGES = Path(__file__).with_name("images")
IN_THE_MANUAL = {
    "methods": "napari.png",
    "designs": "napari-designs.png",
    "frame": "napari-frame.png",
    "tile": "napari-tile.png",
}
# Top, left, bottom and right of a sunlit window with the dim room around it.
RECTANGLE = 130, 640, 322, 896


class Tour:
    """The window as ``hbe-sim view`` opens it."""

    def __init__(self, folder):
        import napari

        from napari_hbe.launch import furnish
        from napari_hbe.readers import read_layer

        self.folder = folder
        self.viewer = napari.Viewer(title="hbe-sim", show_welcome_screen=False)
        furnish(self.viewer, read_layer("builtin:interior"))
        self.sensor, self.reconstruct, self.compare = self.viewer.window.dock_widgets.values()
        self.session = self.sensor.session
        self.viewer.window.resize(*SIZE)
        self.settle()

    def settle(self):
        from qtpy.QtWidgets import QApplication

        idle_rounds = 0
        while idle_rounds < 30:
            QApplication.processEvents()
            time.sleep(0.01)
            idle_rounds = 0 if any(w.link for w in self.session.workers) else idle_rounds + 1

    def press(self, button):
        button.click()
        self.settle()

    def choose(self, combo, text):
        combo.setCurrentIndex(combo.findText(text))
        combo.activated.emit(combo.currentIndex())
        self.settle()

    def type(self, field, text):
        field.setText(text)
        field.editingFinished.emit()
        self.settle()

    def draw(self, button):
        from napari_hbe.drawing import outline

        top, left, bottom, right = RECTANGLE
        self.press(button)
        corners = np.array([(top, left), (bottom - 1, right - 1)])
        self.viewer.layers["Region"].data = outline("rectangle", *corners)
        self.settle()

    def save(self, step, panel):
        from napari.settings import get_settings

        panel.parent().raise_()
        themes = ["light", "dark"] if self.folder else ["dark"] * (step in IN_THE_MANUAL)
        for theme in themes:
            get_settings().appearance.theme = theme
            self.settle()
            picture = Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")
            if self.folder:
                picture.save(self.folder / f"{step}-{theme}.png")
        if step in IN_THE_MANUAL:
            picture.save(IMAGES / IN_THE_MANUAL[step], optimize=True)


def compare_methods(tour):
    sensor, reconstruct, compare = tour.sensor, tour.reconstruct, tour.compare
    tour.save("start", sensor)
    tour.press(sensor.simulate)
    tour.save("sensor", sensor)
    tour.choose(sensor.form.cfa, "RGGB")
    tour.draw(reconstruct.draw)
    tour.press(reconstruct.run)
    tour.save("reconstruct", reconstruct)
    for method in ("schoberl", "nayar-mitsunaga"):
        reconstruct.method.choose(method)
        tour.press(reconstruct.run)
    reconstruct.method.choose("hbe")
    top, left, bottom, right = RECTANGLE
    tour.viewer.cursor.position = (top + bottom) // 2, (left + right) // 2
    tour.save("methods", compare)
    tour.press(compare.views.buttons["Error maps"])
    tour.press(compare.plots.buttons["Pixels"])
    tour.save("errors", compare)
    tour.press(compare.plots.buttons["Error"])
    tour.viewer.layers.clear()


def draw_a_tile(tour):
    form = tour.sensor.form
    tour.viewer.open_sample("hbe-sim", "interior")
    tour.settle()
    tour.choose(form.ready, "quad-bayer-hdr")
    tour.press(form.tile.toggleButton())
    form.tile.brushes["C"].click()
    for place in ((0, 3), (3, 0)):
        form.tile.cells[place].click()
    tour.save("tile", tour.sensor)
    tour.press(form.tile.toggleButton())
    tour.viewer.layers.clear()


def compare_designs(tour, file):
    from napari_hbe.workspace import state

    sensor, form = tour.sensor, tour.sensor.form
    tour.viewer.open_sample("hbe-sim", "night-road")
    tour.settle()
    tour.type(form.conditions.lines["shutter_time"], "1/60")
    for name in ("dual-gain", "split-pixel"):
        tour.choose(form.ready, name)
        tour.press(sensor.pin)
    tour.choose(form.ready, "filter-mask")
    tour.reconstruct.method.choose("hbe", {"preset": "fast"})
    tour.press(sensor.compare)
    tour.press(tour.compare.plots.buttons["SNR and contrast"])
    tour.save("designs", tour.compare)
    if tour.folder:
        state.save(tour.session, file)
        tour.viewer.layers.clear()
        tour.viewer.open(file, plugin="hbe-sim")
        tour.save("reopened", tour.compare)
        tour.session.show("Raw")
        tour.press(form.conditions.fold.toggleButton())
        form.conditions.frames.setValue(4)
        tour.choose(form.ready, "staggered")
        sensor.scroll_to(form.conditions.lines["flicker_frequency"])
        tour.save("sequence", sensor)


def read_a_frame(tour, file):
    scene = hbe_sim.read_scene("builtin:interior")
    tile = np.tile([[16, 1], [1, 16]], np.array(scene.shape[:2]) // 2)
    tifffile.imwrite(file, hbe_sim.simulate(scene, hbe_sim.load_camera(), tile).raw)
    tour.viewer.layers.clear()
    tour.viewer.open(file)
    tour.settle()
    tour.press(tour.sensor.source.as_frame)
    tour.save("questions", tour.sensor)
    tour.press(tour.sensor.read)
    tour.press(tour.sensor.frame.findings.zoom)
    tour.save("frame", tour.sensor)


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else None
    if target:
        target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        # Leave the user's theme and window as they are.
        os.environ["NAPARI_CONFIG"] = str(Path(scratch, "settings.yaml"))
        tour = Tour(target)
        compare_methods(tour)
        draw_a_tile(tour)
        compare_designs(tour, Path(scratch, "road.hbe"))
        read_a_frame(tour, Path(scratch, "bench.tif"))
        tour.viewer.close()
