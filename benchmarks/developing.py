"""Processor time and extra memory of `develop`, for a small frame and one of 24 megapixels.

python benchmarks/developing.py
"""

import time
import tracemalloc

import numpy as np

import hbe_sim

SHAPES = (1000, 1500), (4000, 6000)


def measure(image: hbe_sim.Array, capture: hbe_sim.Capture) -> str:
    """Seconds for each megapixel, and the peak memory beside the result."""
    tracemalloc.start()
    start = time.process_time()
    result = hbe_sim.develop(image, capture)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds / capture.raw.size * 1e6:.2f} s/MP, {(peak - result.nbytes) / 1e6:.0f} MB"


def main() -> None:
    scene = hbe_sim.read_scene("builtin:interior")
    camera = hbe_sim.load_camera("canon-7d-iso200")
    seconds = camera.full_well / float(np.percentile(scene, 98))  # so that highlights are rebuilt
    small = hbe_sim.simulate(scene, camera, np.ones(scene.shape[:2]), seconds, "RGGB")
    print("| Megapixels | From a method's colour | From a mosaic |\n|--:|--:|--:|")
    for shape in SHAPES:
        index = np.ix_(*(np.arange(n) % side for n, side in zip(shape, small.shape, strict=True)))
        capture = hbe_sim.Capture(small.raw[index], camera, np.ones(shape, "f4"), seconds, "RGGB")
        cells = (measure(image[index], capture) for image in (scene, small.truth))
        print(f"| {capture.raw.size / 1e6:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
