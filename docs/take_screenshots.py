"""Take the viewer's pictures again.

    xvfb-run -a -s "-screen 0 1920x1080x24" python docs/take_screenshots.py [FOLDER]

It writes docs/images/napari.png. With a folder it also writes every panel there, at two sizes and
in both themes, to be looked over after a change.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

SIZES = (1366, 768), (1920, 1080)
THEMES = "dark", "light"
README_PICTURE = Path(__file__).with_name("images") / "napari.png"
# Top, left, bottom and right of a sunlit window with the dim room around it.
RECTANGLE = 130, 640, 322, 896


class Tour:
    """A newcomer's first minute."""

    def __init__(self):
        import napari

        from napari_hbe.launch import PANELS, furnish
        from napari_hbe.readers import read_layer

        self.viewer = napari.Viewer(title="hbe-sim", show_welcome_screen=False)
        furnish(self.viewer, read_layer("builtin:interior"))
        self.panels = dict(zip(PANELS, self.viewer.window.dock_widgets.values(), strict=True))
        self.session = self.panels["Sensor"].session
        self.settle()

    def settle(self):
        from qtpy.QtWidgets import QApplication

        until = time.monotonic() + 0.7
        while time.monotonic() < until:
            if self.session.simulating.link or self.session.reconstructing.link:
                until = time.monotonic() + 0.7
            QApplication.processEvents()
            time.sleep(0.01)

    def press(self, button):
        button.click()
        self.settle()

    def picture(self, panel, size=SIZES[0], theme="dark"):
        from napari.settings import get_settings

        get_settings().appearance.theme = theme
        self.panels[panel].parent().raise_()
        self.viewer.window.resize(*size)
        self.settle()
        self.session.show(self.session.view, refit=True)
        self.settle()
        return Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")

    def save_all(self, folder, step, panel):
        for size in SIZES if folder else ():
            for theme in THEMES:
                self.picture(panel, size, theme).save(folder / f"{step}-{size[0]}-{theme}.png")


def main(folder):
    tour = Tour()
    sensor, reconstruct, compare = tour.panels.values()
    tour.save_all(folder, "start", "Sensor")
    sensor.cfa.setCurrentText("RGGB")
    tour.press(sensor.simulate)
    tour.save_all(folder, "sensor", "Sensor")

    top, left, bottom, right = RECTANGLE
    tour.press(reconstruct.draw)
    tour.viewer.layers["Region"].add_rectangles([[top, left], [bottom - 1, right - 1]])
    tour.press(reconstruct.run)
    tour.save_all(folder, "reconstruct", "Reconstruct")

    for method in ("schoberl", "nayar-mitsunaga"):
        reconstruct.method.choose(method)
        tour.press(reconstruct.run)
    tour.viewer.cursor.position = (top + bottom) // 2, (left + right) // 2
    tour.picture("Compare").save(README_PICTURE, optimize=True)
    tour.save_all(folder, "compare", "Compare")

    if folder:
        tour.press(reconstruct.run_all)
        tour.press(compare.views.buttons["Error maps"])
        tour.save_all(folder, "errors", "Compare")
    tour.viewer.close()


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else None
    if target:
        target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as settings:
        # Leave the user's theme and window as they are.
        os.environ["NAPARI_CONFIG"] = str(Path(settings, "settings.yaml"))
        main(target)
