"""How long the viewer takes to draw a frame while HBE compiles and runs, against when it is idle.

    xvfb-run -a python benchmarks/viewer_latency.py

Kernels are compiled afresh, into a temporary cache.
"""

import os
import tempfile
import time

import numpy as np


def frame_times(viewer, application, goes_on):
    """Seconds for each of a run of small zooms, from the input to the finished frame."""
    times = []
    while goes_on(len(times)):
        start = time.perf_counter()
        viewer.scene.camera.zoom *= 1.01 if len(times) % 2 else 1 / 1.01
        time.sleep(0.05)
        application.processEvents()
        times.append(time.perf_counter() - start - 0.05)
    return np.array(times)


def main():
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_hbe.launch import furnish
    from napari_hbe.readers import read_layer

    viewer = napari.Viewer(show_welcome_screen=False)
    furnish(viewer, read_layer("builtin:step-wedge"))
    sensor, reconstruct, _ = viewer.window.dock_widgets.values()
    application, session = QApplication.instance(), sensor.session
    sensor.simulate.click()
    frame_times(viewer, application, lambda count: count < 10 or session.simulating.link)
    idle = frame_times(viewer, application, lambda count: count < 60)
    reconstruct.run.click()
    busy = frame_times(viewer, application, lambda _: session.reconstructing.link)
    print("frames drawn, and their time as a multiple of the idle median")
    print(f"{'':24}{'frames':>8}{'median':>8}{'99%':>8}{'longest':>9}")
    for name, times in (("idle", idle), ("compiling and running", busy)):
        median, most, longest = np.percentile(times, [50, 99, 100]) / np.median(idle)
        print(f"{name:24}{len(times):8}{median:8.1f}{most:8.1f}{longest:9.1f}")
    print(f"idle median: {1000 * np.median(idle):.0f} ms; {session.reconstructing.outcome}")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"NUMBA_CACHE_DIR": folder, "NAPARI_CONFIG": f"{folder}/settings.yaml"}
        main()
