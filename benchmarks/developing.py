"""Time and extra memory of developing and tone-mapping a 24-megapixel mosaic.

python benchmarks/developing.py
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import hbe_sim

SHAPE = 4000, 6000


def measure(title: str, step: Callable[[], hbe_sim.Array]) -> hbe_sim.Array:
    tracemalloc.start()
    start = time.process_time()
    result = step()
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{title}: {seconds:.1f} s of CPU, peak {peak / result.nbytes:.2f} times its result")
    return result


def main() -> None:
    scene = hbe_sim.read_scene("builtin:interior")
    camera = hbe_sim.load_camera("canon-7d-iso200")
    small = hbe_sim.simulate(scene, camera, np.ones(scene.shape[:2]), cfa="RGGB")
    raw, mosaic = (
        np.tile(x, (8, 6))[: SHAPE[0], : SHAPE[1]].copy() for x in (small.raw, small.truth)
    )
    capture = hbe_sim.Capture(raw, camera, np.ones(SHAPE), small.exposure_time, "RGGB")
    image = measure("develop", lambda: hbe_sim.develop(mosaic, capture))
    measure("tone_map, global", lambda: hbe_sim.tone_map(image))
    measure("tone_map, mantiuk", lambda: hbe_sim.tone_map(image, "mantiuk"))


if __name__ == "__main__":
    main()
