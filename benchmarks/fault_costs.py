"""What each fault of the sensor or the mask costs, without correction and with it.

python benchmarks/fault_costs.py [SCENE]...

The cost is the mean loss of PU21-PSNR, on the 192 x 192 part of each scene that has the widest
range. Each sensor is monochrome, is restored by HBE's fast preset, and has its own best exposure.
"""

import argparse
from dataclasses import replace

import numpy as np

import hbe_sim

SIDE = 192
SCENES = ["builtin:studio", "builtin:interior", "builtin:arena"]
FAST = {"preset": "fast"}
CAMERA = hbe_sim.load_camera("canon-7d-iso200")
# A dim room, so that the shutter is open long enough for dark current to matter.
DIM = hbe_sim.Conditions(luminance=1)
DESIGNS = {
    "No mask": hbe_sim.Design(CAMERA, "none", (1,)),
    "Shuffled 1, 16": hbe_sim.Design(CAMERA, "shuffled", (1, 16)),
    "Random 1, 8, 64, 512": hbe_sim.Design(CAMERA, "random", (1, 8, 64, 512)),
}
FAULTS = {"crosstalk": 0.01, "mask_shift_x": 0.01, "dark_current": 50, "hot_pixels": 2e-4}


def widest_part(name):
    """The square whose brightness, in stops, has the largest standard deviation."""
    scene = hbe_sim.read_scene(name)
    stops = np.log2(np.maximum(np.atleast_3d(scene).mean(2), 1e-3 * np.median(scene)))
    tops, lefts = (range(0, max(size - SIDE, 0) + 1, SIDE // 4) for size in stops.shape)
    squares = (np.s_[top : top + SIDE, left : left + SIDE] for top in tops for left in lefts)
    return scene[max(squares, key=lambda square: stops[square].std())]


def mean_score(design, scenes, correct=False):
    rules = {"options": FAST, "baselines": (), "correct_faults": correct}
    results = hbe_sim.run_contest(design, scenes, DIM, **rules).values()
    return np.mean([result.entries[0].pu21_psnr for result in results])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", nargs="*", default=SCENES)
    scenes = list(map(widest_part, parser.parse_args().scenes))
    sound = [mean_score(design, scenes) for design in DESIGNS.values()]
    print(f"| dB lost, uncorrected / corrected | {' | '.join(DESIGNS)} |\n|---|--:|--:|--:|")
    for fault, size in FAULTS.items():
        cells = []
        for design, score in zip(DESIGNS.values(), sound, strict=True):
            faulty = replace(design, camera=CAMERA.replace(**{fault: size}))
            costs = (score - mean_score(faulty, scenes, correct) for correct in (False, True))
            is_moot = design.mask == "none" and fault.startswith("mask")
            cells.append("" if is_moot else " / ".join(f"{cost:z.1f}" for cost in costs))
        print(f"| `{fault}={size:g}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
