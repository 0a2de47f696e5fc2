"""What each fault of the sensor or the mask costs, when reconstruction does not know of it.

python benchmarks/fault_costs.py
"""

import numpy as np

import hbe_sim

SCENES = ("builtin:studio", "builtin:interior")
# Each scene is shot whole, and this band along its horizon is reconstructed.
BAND = np.s_[192:288, :]
DESIGNS = {
    "No mask": ("none", (1,)),
    "Shuffled 1, 16": ("shuffled", (1, 16)),
    "Random 1, 8, 64, 512": ("random", (1, 8, 64, 512)),
}
FAULTS = (
    {"dsnu": 3},
    {"dark_current": 50, "dark_time": 0.1},
    {"row_noise": 2},
    {"hot_pixels": 1e-4},
    {"dead_pixels": 1e-4},
    {"adc_bits": 10},
    {"lens_blur": 0.3},
    {"crosstalk": 0.001},
    {"crosstalk": 0.01},
    {"blooming": 0.001},
    {"blooming": 0.01},
    {"mask_error": 0.02},
    {"mask_density_error": 0.02},
    {"mask_shift_x": 0.001},
    {"mask_shift_x": 0.01},
)


def mean_score(scenes, camera, pattern, levels):
    scores = []
    for scene in scenes:
        shot = hbe_sim.simulate(scene, camera, hbe_sim.make_mask(pattern, scene.shape[:2], levels))
        estimate = hbe_sim.reconstruct(shot.crop(BAND), preset="fast").irradiance
        white = np.percentile(shot.truth, 99.9)
        scores.append(hbe_sim.score(estimate, shot.truth[BAND], white=white).pu21_psnr)
    return np.mean(scores)


def main():
    camera = hbe_sim.load_camera("canon-7d-iso200")
    scenes = [hbe_sim.read_scene(name) for name in SCENES]
    sound = np.array([mean_score(scenes, camera, *design) for design in DESIGNS.values()])
    print(f"| Fault | {' | '.join(DESIGNS)} |\n|---|--:|--:|--:|")
    print(f"| None: PU21-PSNR in dB | {' | '.join(f'{score:.1f}' for score in sound)} |")
    for fault in FAULTS:
        faulty = camera.replace(**fault)
        changes = [mean_score(scenes, faulty, *design) for design in DESIGNS.values()] - sound
        label = ", ".join(f"`{name}={value:g}`" for name, value in fault.items())
        print(f"| {label} | {' | '.join(f'{change:+z.1f}' for change in changes)} |", flush=True)


if __name__ == "__main__":
    main()
