"""Time and memory of simulating 24 megapixels, beside numpy's Poisson sampler alone.

python benchmarks/simulation_speed.py
"""

import time
import tracemalloc

import numpy as np

import hbe_sim

SHAPE = (4000, 6000)
EVERY_FAULT = {
    "prnu": 0.01,
    "dsnu": 1,
    "dark_current": 10,
    "dark_time": 0.1,
    "row_noise": 1,
    "hot_pixels": 1e-4,
    "dead_pixels": 1e-4,
    "adc_bits": 12,
    "lens_blur": 0.5,
    "crosstalk": 0.01,
    "blooming": 0.01,
    "mask_error": 0.01,
    "mask_density_error": 0.01,
    "mask_shift_x": 0.01,
    "mask_shift_y": 0.01,
}


def measure(work):
    """CPU seconds, and the most bytes held beyond the inputs, from separate runs."""
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main():
    camera = hbe_sim.load_camera("canon-7d-iso200")
    faulty = camera.replace(**EVERY_FAULT)
    scene = np.tile(hbe_sim.read_scene("builtin:interior"), (8, 6, 1))[:4000, :6000].copy()
    mask = hbe_sim.make_mask("random", SHAPE)
    shot = hbe_sim.simulate(scene, camera, mask)
    electrons = shot.truth * mask * shot.exposure_time
    cases = {
        "Poisson draws alone": lambda: np.random.default_rng(0).poisson(electrons),
        "simulate, monochrome": lambda: hbe_sim.simulate(scene, camera, mask),
        "simulate, Bayer": lambda: hbe_sim.simulate(scene, camera, mask, cfa="RGGB"),
        "simulate, Bayer, every fault": lambda: hbe_sim.simulate(scene, faulty, mask, cfa="RGGB"),
    }
    for pattern in ("random", "regular", "shuffled", "blue-noise"):
        cases[f"make_mask, {pattern}"] = lambda p=pattern: hbe_sim.make_mask(p, SHAPE, cfa="RGGB")
    print("| 4000 x 6000 | CPU seconds | Over Poisson alone | Peak MB |\n|---|--:|--:|--:|")
    floor = None
    for name, work in cases.items():
        seconds, peak = measure(work)
        floor = floor or seconds
        print(f"| {name} | {seconds:.1f} | {seconds / floor:.1f} | {peak / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()
