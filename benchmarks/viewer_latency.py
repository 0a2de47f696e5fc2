"""The longest pause of the window during each action on a 24-megapixel frame.

    sh .ci/with-screen python benchmarks/viewer_latency.py [frame] [scene] [compile]

The yardstick is the pause while napari itself adds and draws one image of that size. "Working" is
the part of the pause for which the window's own thread was computing, which a busy machine does
not stretch. The part ``compile`` runs HBE on a small scene, with kernels compiled afresh.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile

SHAPE = 4000, 6000


class Window:
    """The viewer, with a timer that notes the longest time for which it could not fire."""

    def __init__(self):
        import napari
        from qtpy.QtCore import QTimer

        from napari_hbe.launch import furnish
        from napari_hbe.readers import read_layer

        self.viewer = napari.Viewer(show_welcome_screen=False)
        furnish(self.viewer, read_layer("builtin:step-wedge"))
        self.sensor, self.reconstruct, self.compare = self.viewer.window.dock_widgets.values()
        self.session, self.yardstick = self.sensor.session, None
        self.timer = QTimer()
        self.timer.timeout.connect(self.tick)
        self.timer.start(10)
        self.run(self.viewer.reset_view)
        print(f"{'':34}{'took (s)':>9}{'pause (s)':>10}{'working (s)':>12}{'× yardstick':>12}")

    def tick(self):
        now = np.array([time.perf_counter(), time.thread_time()])
        self.longest, self.last = np.maximum(self.longest, now - self.last), now

    def run(self, action):
        from qtpy.QtWidgets import QApplication

        self.longest, self.last = np.zeros(2), np.array([time.perf_counter(), time.thread_time()])
        start, idle_rounds = self.last[0], 0
        action()
        while idle_rounds < 20:
            QApplication.processEvents()
            time.sleep(0.01)
            idle_rounds = 0 if any(w.link for w in self.session.workers) else idle_rounds + 1
        failures = [worker.outcome for worker in self.session.workers[:-1] if worker.failed]
        assert not failures, failures
        return time.perf_counter() - start

    def measure(self, name, action):
        took = self.run(action)
        pause, working = self.longest
        self.yardstick = self.yardstick or working
        print(f"{name:34}{took:9.1f}{pause:10.2f}{working:12.2f}{working / self.yardstick:12.1f}")

    def answering(self, dialog, answer, button):
        from qtpy.QtWidgets import QFileDialog

        with mock.patch.object(QFileDialog, dialog, return_value=answer):
            button.click()


def large_scene():
    import hbe_sim

    small = hbe_sim.read_scene("builtin:interior")[..., 1]
    return np.kron(small, np.ones((8, 6), np.float32))[: SHAPE[0], : SHAPE[1]]


def frame(window, folder):
    import hbe_sim

    mask = hbe_sim.make_mask("regular", SHAPE, (1, 16))
    raw = hbe_sim.simulate(large_scene(), hbe_sim.load_camera(), mask).raw
    tifffile.imwrite(folder / "frame.tif", raw)
    sensor, reconstruct = window.sensor, window.reconstruct
    window.run(lambda: window.viewer.open(folder / "frame.tif"))
    window.measure("Use as raw frame", sensor.source.as_frame.click)
    window.measure("Read frame, finding its mask", sensor.read.click)
    window.measure("Show the clipping", sensor.views.buttons["Clipping"].click)
    window.measure("Show the mask over a patch", sensor.frame.findings.zoom.click)
    reconstruct.method.choose("bicubic")
    window.measure("Reconstruct", reconstruct.run.click)
    window.measure("Change the view's exposure", lambda: sensor.display.exposure.setValue(4))
    answer = str(folder / "result.exr"), ""
    window.measure("Save", lambda: window.answering("getSaveFileName", answer, reconstruct.save))
    window.measure("Draw", reconstruct.draw.click)
    reconstruct.area.setCurrentIndex(0)


def scene(window, folder):
    import hbe_sim

    file, compare = folder / "scene.exr", window.compare
    hbe_sim.write_image(file, large_scene())
    window.measure("Open a scene", lambda: window.viewer.open(file, plugin="hbe-sim"))
    window.measure("Simulate", window.sensor.simulate.click)
    window.reconstruct.method.choose("bicubic")
    window.measure("Reconstruct and score", window.reconstruct.run.click)
    window.measure("Error maps", compare.views.buttons["Error maps"].click)
    window.measure(
        "Export the report",
        lambda: window.answering("getExistingDirectory", str(folder), compare.export),
    )


def first_run(window, folder):
    window.run(lambda: window.viewer.open_sample("hbe-sim", "step-wedge"))
    window.run(window.sensor.simulate.click)
    window.reconstruct.method.choose("hbe")
    window.measure("Compile and run HBE", window.reconstruct.run.click)


PARTS = {"frame": frame, "scene": scene, "compile": first_run}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NAPARI_CONFIG"] = f"{scratch}/settings.yaml"
        if "compile" in names:
            os.environ["NUMBA_CACHE_DIR"] = scratch
        window, image = Window(), large_scene()
        window.measure("napari adds an image (yardstick)", lambda: window.viewer.add_image(image))
        for name in names:
            window.run(window.viewer.layers.clear)
            PARTS[name](window, Path(scratch))
        window.viewer.close()
