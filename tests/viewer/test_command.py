import os
import subprocess
import sys

import pytest

WITHOUT_QT = """
import sys
sys.modules.update(dict.fromkeys("napari npe2 magicgui qtpy PyQt5 PyQt6 PySide6".split()))
import hbe_sim
from typer.testing import CliRunner
from hbe_sim.cli.app import build_app, main

for name in hbe_sim.__all__:
    getattr(hbe_sim, name)
for words in (
    "simulate builtin:step-wedge --crop 32 -o a.sve",
    "reconstruct a.sve --method bicubic -o a.png",
    "compare a.sve --methods bicubic -o report",
):
    CliRunner().invoke(build_app(), words.split(), catch_exceptions=False)
sys.argv = ["hbe-sim", "view"]
main()
"""

LOOK_AND_LEAVE = """
import sys
import threading
import napari
from napari.settings import get_settings
from numba.core import event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from hbe_sim.cli.app import main

class Listener(event.Listener):
    def on_start(self, compilation):
        if threading.current_thread() is threading.main_thread():
            print("the window waits for", compilation.data["dispatcher"])

    def on_end(self, _):
        pass

def simulate():
    event.register("numba:compile", Listener())
    sensor = napari.current_viewer().window.dock_widgets["Sensor (hbe-sim)"]
    sensor.simulate.click()
    timer = QTimer(sensor)
    timer.timeout.connect(lambda: any(worker.link for worker in sensor.session.workers) or look())
    timer.start(20)

def look():
    viewer = napari.current_viewer()
    print(*viewer.window.dock_widgets, *(layer.name for layer in viewer.layers), sep="|")
    print(get_settings().plugins.extension2reader["*.exr"])
    QApplication.exit(0)

run = napari.run
napari.run = lambda: (QTimer.singleShot(0, lambda: QTimer.singleShot(0, simulate)), run())
sys.argv = ["hbe-sim", "view"]
main()
"""


def python(script, folder):
    environment = os.environ | {"NAPARI_CONFIG": str(folder / "settings.yaml")}
    return subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_without_qt_view_says_how_to_install_it_and_all_else_works(tmp_path):
    ran = python(WITHOUT_QT, tmp_path)
    assert ran.returncode == 1
    (line,) = ran.stderr.splitlines()
    assert line.startswith("error: the viewer needs the gui extra")
    assert 'pip install ".[gui]"' in line
    assert (tmp_path / "a.png").exists()
    assert (tmp_path / "report" / "report.html").exists()


def test_view_opens_a_sample_simulates_without_a_freeze_and_leaves_no_preference(screen, tmp_path):
    ran = python(LOOK_AND_LEAVE, tmp_path)
    assert ran.returncode == 0, ran.stderr
    panels = "Sensor (hbe-sim)|Reconstruct (hbe-sim)|Compare (hbe-sim)"
    assert ran.stdout.splitlines() == [f"{panels}|interior|Truth|Raw|Mask|Clipping", "hbe-sim"]
    assert "*.exr" not in (tmp_path / "settings.yaml").read_text()


def test_a_bad_file_is_refused_before_a_window_opens(screen, cli, tmp_path):
    ran = cli("view", tmp_path / "missing.exr")
    assert ran.exit_code == 1
    assert "missing.exr does not exist" in ran.output


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_view_says_so(screen, cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    ran = cli("view")
    assert ran.exit_code == 1
    assert "there is no screen" in ran.output
