"""HBE's time and memory against the size of a Bayer frame, and against the threads.

python benchmarks/speed.py [MEGAPIXELS...] [--preset fast]        on Linux or macOS

`against_release.py` compares the time with the last release's.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

import hbe_sim


def save_capture(megapixels: float, path: str) -> None:
    """The same capture repeated, so that every size is equally hard."""
    rows = round((megapixels * 1e6 / 1.5) ** 0.5)
    scene, camera = hbe_sim.read_scene("builtin:interior"), hbe_sim.load_camera("canon-7d-iso200")
    mask = hbe_sim.make_mask("random", scene.shape[:2])
    one = hbe_sim.simulate(scene, camera, mask, cfa="RGGB")
    within = np.ix_(np.arange(rows) % len(mask), np.arange(round(1.5 * rows)) % mask.shape[1])
    hbe_sim.Capture(one.raw[within], camera, mask[within], one.exposure_time, "RGGB").save(path)


def measure(path: str, preset: str, threads: int) -> None:
    """Print seconds, processor seconds, peak gigabytes, those of the arrays, and a checksum."""
    capture = hbe_sim.load_capture(path)
    hbe_sim.reconstruct(capture.crop(np.s_[:32, :32]), "hbe", preset=preset)
    start = time.process_time()
    result = hbe_sim.reconstruct(capture, "hbe", preset=preset, threads=threads)
    used = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 1e9 if sys.platform == "darwin" else 1e6
    arrays = capture.raw, capture.mask, result.irradiance, result.colour
    held = sum(array.nbytes for array in arrays) / 1e9
    print(result.seconds, used, peak, held, zlib.crc32(result.colour))


def in_new_process(call: str) -> list[float]:
    """A process starts with its parent's peak memory, so this one never holds a frame."""
    command = [sys.executable, "-c", f"import speed; speed.{call}"]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    return [float(word) for word in output.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("megapixels", type=float, nargs="*", default=[1.5, 24])
    parser.add_argument("--preset", default="default")
    arguments = parser.parse_args()
    print("| Megapixels | Threads | Seconds | Processor s/MP | Peak GB ", end="")
    print("| Beside the capture and result | Checksum |\n|--:|--:|--:|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/frame.sve"
        for size in arguments.megapixels:
            in_new_process(f"save_capture({size}, {path!r})")
            for threads in (1, 2) if size == arguments.megapixels[0] else (2,):
                call = f"measure({path!r}, {arguments.preset!r}, {threads})"
                seconds, used, peak, held, checksum = in_new_process(call)
                print(
                    f"| {size:g} | {threads} | {seconds:.0f} | {used / size:.1f} | {peak:.2f} "
                    f"| {peak - held:.2f} | {int(checksum):08x} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
