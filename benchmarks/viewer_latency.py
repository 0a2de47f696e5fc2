"""The longest pause of the window during each action, which should stay under half a second.

    sh .ci/with-screen python benchmarks/viewer_latency.py [compile] [designs] [frame] [scene]

It opens a sample and the panels in a bare napari, and then arranges the window as ``hbe-sim view``
does. ``compile`` draws and runs HBE as on a new installation, with no compiled kernels. ``designs``
works on a sample, and ``frame`` and ``scene`` on 24 megapixels. The yardstick is the pause while
napari itself adds and draws one image of 24 megapixels. "Working" is the part of a pause for which
the program was computing, which a busy machine stretches far less than the clock.
"""

import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile

import hbe_sim

SHAPE = 4000, 6000


class Window:
    """The viewer, with a timer that notes the longest time for which it could not fire."""

    def __init__(self):
        import napari
        from qtpy.QtCore import QTimer

        self.viewer, self.workers, self.yardstick = napari.Viewer(show_welcome_screen=False), [], 0
        self.viewer.window.resize(1366, 768)
        self.timer = QTimer()
        self.timer.timeout.connect(self.tick)
        self.timer.start(10)
        # The first image of a window costs napari more than any later one.
        self.run(lambda: self.viewer.add_image(np.eye(8)))
        print(f"{'':34}{'took (s)':>9}{'pause (s)':>10}{'working (s)':>12}{'× yardstick':>12}")
        image = np.random.default_rng(0).random(SHAPE, np.float32)
        self.measure("napari adds an image (yardstick)", lambda: self.viewer.add_image(image))
        self.run(self.viewer.layers.clear)

    def open_panels(self):
        viewer = self.viewer
        self.measure("Open the first sample", lambda: viewer.open_sample("hbe-sim", "step-wedge"))
        for name in ("Sensor", "Reconstruct", "Compare"):
            add = partial(viewer.window.add_plugin_dock_widget, "hbe-sim", name, tabify=True)
            self.measure(f"Open the {name} panel", add)
        self.sensor, self.reconstruct, self.compare = viewer.window.dock_widgets.values()
        self.workers = self.sensor.session.workers

        from napari_hbe.launch import furnish
        from napari_hbe.readers import read_layer

        furnish(viewer, read_layer("builtin:step-wedge"))
        viewer.window.resize(1366, 768)

    def reset(self):
        """No layers, and the design that the Sensor panel starts with."""
        form = self.sensor.form
        self.run(self.viewer.layers.clear)
        form.tile.collapse()
        form.conditions.stops.setValue(0)
        form.show_design(hbe_sim.Design(hbe_sim.load_camera(), "blue-noise", (1, 16)))
        self.run(self.sensor.parent().raise_)

    def tick(self):
        now = np.array([time.perf_counter(), time.process_time()])
        gap = now - self.last
        self.longest, self.last = np.maximum(self.longest, (gap[0], min(gap))), now

    def run(self, action):
        from qtpy.QtWidgets import QApplication

        self.longest, self.last = np.zeros(2), np.array([time.perf_counter(), time.process_time()])
        start, idle_rounds = self.last[0], 0
        action()
        while idle_rounds < 20:
            QApplication.processEvents()
            time.sleep(0.01)
            idle_rounds = 0 if any(w.link for w in self.workers) else idle_rounds + 1
        failures = [worker.outcome for worker in self.workers[:-1] if worker.failed]
        assert not failures, failures
        return time.perf_counter() - start

    def measure(self, name, action):
        took = self.run(action)
        pause, working = self.longest
        self.yardstick = self.yardstick or working
        figures = f"{took:9.1f}{pause:10.2f}{working:12.2f}{working / self.yardstick:12.1f}"
        print(f"{name:34}{figures}", flush=True)

    def choose(self, combo, text):
        combo.setCurrentText(text)
        combo.activated.emit(combo.currentIndex())

    def save_and_reopen(self, file):
        answer = str(file), ""
        self.measure(
            "Save the workspace",
            lambda: self.answering("getSaveFileName", answer, self.sensor.keep),
        )
        self.run(self.viewer.layers.clear)
        self.measure("Open the workspace", lambda: self.viewer.open(file, plugin="hbe-sim"))

    def answering(self, dialog, answer, button):
        from qtpy.QtWidgets import QFileDialog

        with mock.patch.object(QFileDialog, dialog, return_value=answer):
            button.click()


def large_scene():
    small = hbe_sim.read_scene("builtin:interior")[..., 1]
    return np.kron(small, np.ones((8, 6), np.float32))[: SHAPE[0], : SHAPE[1]]


def designs(window, folder):
    sensor, form, compare = window.sensor, window.sensor.form, window.compare
    window.measure("Open a sample", lambda: window.viewer.open_sample("hbe-sim", "night-road"))
    window.measure("Simulate", sensor.simulate.click)
    window.measure("Choose a ready design", lambda: window.choose(form.ready, "split-pixel"))
    window.measure("Pin", sensor.pin.click)
    window.run(lambda: window.choose(form.ready, "quad-bayer-hdr"))
    window.measure("Open the tile editor", form.tile.toggleButton().click)
    window.measure("Click a cell", lambda: form.tile.cells[2, 0].click())
    window.measure(
        "Change the white balance", lambda: window.choose(sensor.display.balance, "shade")
    )
    window.reconstruct.method.choose("hbe", {"preset": "fast"})
    form.conditions.stops.setValue(1)  # spares the search for each exposure
    window.measure("Compare designs", sensor.compare.click)
    compare.parent().raise_()
    window.measure("Plot SNR and contrast", compare.plots.buttons["SNR and contrast"].click)
    window.measure("Error maps", compare.views.buttons["Error maps"].click)
    window.save_and_reopen(folder / "designs.hbe")


def frame(window, folder):
    mask = hbe_sim.make_mask("regular", SHAPE, (1, 16))
    raw = hbe_sim.simulate(large_scene(), hbe_sim.load_camera(), mask).raw
    tifffile.imwrite(folder / "frame.tif", raw)
    sensor, reconstruct = window.sensor, window.reconstruct
    window.run(lambda: window.viewer.open(folder / "frame.tif"))
    window.measure("Use as raw frame", sensor.source.as_frame.click)
    window.measure("Read frame, finding its mask", sensor.read.click)
    window.measure("Show the clipping", sensor.views.buttons["Clipping"].click)
    window.measure("Show the mask over a patch", sensor.frame.findings.zoom.click)
    reconstruct.method.choose("values")
    window.measure("Reconstruct", reconstruct.run.click)
    window.measure("Change the view's exposure", lambda: sensor.display.exposure.setValue(4))
    answer = str(folder / "result.exr"), ""
    window.measure("Save", lambda: window.answering("getSaveFileName", answer, reconstruct.save))
    window.save_and_reopen(folder / "frame.hbe")
    sensor.session.shot.capture.save(folder / "frame.sve")
    window.run(window.viewer.layers.clear)
    window.measure(
        "Open a frame", lambda: window.viewer.open(folder / "frame.sve", plugin="hbe-sim")
    )


def scene(window, folder):
    file, compare = folder / "scene.exr", window.compare
    hbe_sim.write_image(file, large_scene())
    window.measure("Open a scene", lambda: window.viewer.open(file, plugin="hbe-sim"))
    window.measure("Simulate", window.sensor.simulate.click)
    window.reconstruct.method.choose("values")
    window.measure("Reconstruct and score", window.reconstruct.run.click)
    window.measure("Error maps", compare.views.buttons["Error maps"].click)
    window.measure(
        "Export the report",
        lambda: window.answering("getExistingDirectory", str(folder), compare.export),
    )


def first_run(window, folder):
    window.run(lambda: window.viewer.open_sample("hbe-sim", "step-wedge"))
    window.run(window.sensor.simulate.click)
    window.measure("The first Draw", window.reconstruct.draw.click)
    window.reconstruct.area.setCurrentIndex(0)
    window.reconstruct.method.choose("hbe", {})
    window.measure("Compile and run HBE", window.reconstruct.run.click)


PARTS = {"compile": first_run, "designs": designs, "frame": frame, "scene": scene}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NAPARI_CONFIG"] = f"{scratch}/settings.yaml"
        if "compile" in names:
            os.environ["NUMBA_CACHE_DIR"] = scratch
        window = Window()
        window.open_panels()
        # A method's own time makes no pause, so large frames get one that takes none.
        hbe_sim.register(hbe_sim.Method("values", lambda seen: seen.values, reach=0))
        for name in names:
            window.reset()
            print(f"-- {name}")
            PARTS[name](window, Path(scratch))
        window.viewer.close()
