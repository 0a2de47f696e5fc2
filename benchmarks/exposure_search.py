"""What the search for each contender's exposure loses against a scan of the whole frame.

python benchmarks/exposure_search.py [SCENE]...

The scan goes outwards from the search's answer in quarter stops, for a stop on each side, and then
in half stops until the score is 1 dB under its best. It runs each method's default preset.
"""

import argparse
import time

import numpy as np

import hbe_sim

SCENES = ["builtin:studio", "builtin:interior", "builtin:arena"]
PART = np.s_[128:320, 64:448]  # more than twice the pixels that a trial of the search sees
FALL = 1.0
CAMERA = hbe_sim.load_camera()
CONTENDERS = {
    "Plain sensor": (hbe_sim.Design(CAMERA, "none", (1,)), "hbe"),
    "Regular 1, 16": (hbe_sim.Design(CAMERA, "regular", (1, 16)), "hbe"),
    "The paper's mask": (hbe_sim.Design(CAMERA, "random", (1, 8, 64, 512)), "hbe"),
    "The same, Schöberl": (hbe_sim.Design(CAMERA, "random", (1, 8, 64, 512)), "schoberl"),
    "Split pixel, colour": (hbe_sim.load_design("split-pixel"), "hbe"),
}


def loss_and_cost(scene, design, method):
    """The dB lost, and the search's processor time over that of one run at a given exposure."""
    start = time.process_time()
    found = hbe_sim.best_exposure(scene, design, method=method)
    searched, times = time.process_time() - start, []

    def score(stops):
        start = time.process_time()
        shot = hbe_sim.photograph(
            scene, design, found.replace(exposure_time=found.exposure_time * 2**stops)
        )
        picture = hbe_sim.develop(hbe_sim.reconstruct(shot, method), shot)
        times.append(time.process_time() - start)
        return hbe_sim.score(picture, hbe_sim.true_picture(scene, design, found)).pu21_psnr

    ours = best = score(0)
    for side in (1, -1):
        for stops in np.r_[0.25:1:0.25, 1:12:0.5]:
            best = max(best, here := score(side * stops))
            if here < best - FALL:
                break
    return best - ours, searched / np.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", nargs="*", default=SCENES)
    scenes = [hbe_sim.read_scene(name)[PART] for name in parser.parse_args().scenes]
    print("| Contender | Mean loss | Worst loss | Time, in reconstructions |\n|---|--:|--:|--:|")
    for name, (design, method) in CONTENDERS.items():
        hbe_sim.best_exposure(scenes[0][:48, :48], design, method=method)  # compiles
        losses, costs = zip(*(loss_and_cost(s, design, method) for s in scenes), strict=True)
        cells = f"{np.mean(losses):.2f} dB | {max(losses):.2f} dB | {np.median(costs):.1f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
