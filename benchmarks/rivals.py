"""PU21-PSNR of the interpolating methods, and what each of our additions to them earns.

python benchmarks/rivals.py
"""

import time

import numpy as np

import hbe_sim

LEVELS = (1, 8, 64, 512)
LINEAR = {"power": 1}
ROWS = [
    ("schoberl", "random", {}),
    ("schoberl", "random", LINEAR),
    ("schoberl", "random", {"noise_stop": 0}),
    ("schoberl", "random", {"reuse": 0}),
    ("nayar-mitsunaga", "regular", {}),
    ("nayar-mitsunaga", "regular", LINEAR),
    ("nayar-mitsunaga", "regular", {"variant": "aggregation"}),
    ("bicubic", "random", {}),
]


def main() -> None:
    camera = hbe_sim.load_camera("canon-7d-iso200")
    scenes = [hbe_sim.read_scene(f"builtin:{name}") for name in ("studio", "interior")]
    print("| Method | Options | Mono PU21 | Mono linear | Bayer PU21 | Bayer linear | CPU s/MP |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for method, pattern, options in ROWS:
        cells, rates = [], []
        for cfa in (None, "RGGB"):
            scores = []
            for scene in scenes:
                mask = hbe_sim.make_mask(pattern, scene.shape[:2], LEVELS, cfa=cfa)
                capture = hbe_sim.simulate(scene, camera, mask, cfa=cfa)
                start = time.process_time()
                result = hbe_sim.reconstruct(capture, method, **options)
                rates.append((time.process_time() - start) / mask.size * 1e6)
                # The brightest 0.1% clips at every level, and would be all that linear PSNR sees.
                pair = (
                    np.minimum(x, capture.full_scale) for x in (result.irradiance, capture.truth)
                )
                score = hbe_sim.score(*pair, cfa=cfa)
                scores.append((score.pu21_psnr, score.psnr))
            cells += [f"{mean:.1f}" for mean in np.mean(scores, axis=0)]
        settings = ", ".join(f"`{key}={value}`" for key, value in options.items())
        print(f"| `{method}` | {settings} | {' | '.join(cells)} | {np.median(rates):.1f} |")


if __name__ == "__main__":
    main()
