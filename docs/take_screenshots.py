"""Take the viewer's pictures again.

    sh .ci/with-screen python docs/take_screenshots.py [FOLDER]

It writes those of the manual to docs/images. With a folder it also writes every panel there, at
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
    "sensor": "napari-sensor.png",
    "methods": "napari.png",
    "designs": "napari-designs.png",
    "frame": "napari-frame.png",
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
        top, left, bottom, right = RECTANGLE
        self.press(button)
        self.viewer.layers["Region"].add_rectangles([[top, left], [bottom - 1, right - 1]])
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
    tour.press(compare.plots.buttons["Error by brightness"])
    del tour.viewer.layers[1:]


def compare_designs(tour):
    sensor, form = tour.sensor, tour.sensor.form
    tour.choose(form.cfa, "mono")
    tour.press(sensor.pin)
    tour.choose(form.pattern.choice, "rows")
    tour.choose(form.mechanism, "time")
    tour.press(form.conditions.fold.toggleButton())
    tour.choose(form.conditions.light, "indoors (30 cd/m²)")
    tour.type(form.conditions.lines["shutter_time"], "1/4")
    tour.save("light", sensor)
    tour.press(sensor.compare)
    tour.save("designs", tour.compare)
    if tour.folder:
        tour.press(sensor.search)
        search = tour.session.panels["Search"]
        search.settings.show_values({"shortlist": 2, "pixels": 4096, "patterns": "blue-noise"})
        tour.press(search.start)
        tour.save("search", search)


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
        compare_designs(tour)
        read_a_frame(tour, Path(scratch, "bench.tif"))
        tour.viewer.close()
