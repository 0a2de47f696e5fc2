"""The picture that each way of demosaicing makes of a Bayer mosaic, with and without noise.

python benchmarks/colour_accuracy.py [SCENE...]
"""

import sys

import numpy as np
from captures import SCENES

import hbe_sim
from hbe_sim.colour.demosaicing import DEFAULT_DEMOSAICER, DEMOSAICERS

SIDE, CROPS = 128, 4
CAMERA = hbe_sim.load_camera("canon-7d-iso200")
# Where a crop's brightest pixel lies, as a share of saturation. None is the true mosaic.
EXPOSURES = {"No noise": None, "Bright": 0.9, "Four stops darker": 0.9 / 16}
ROWS = {f"`{name}`": (name, False) for name in DEMOSAICERS}
ROWS[f"`{DEFAULT_DEMOSAICER}`, colour cleaned (the default)"] = DEFAULT_DEMOSAICER, True


def busiest_crops(name: str) -> list[hbe_sim.Array]:
    """Of 40 random crops, those with the most detail."""
    scene, rng = hbe_sim.read_scene(name), np.random.default_rng(0)
    corners = rng.integers(0, np.subtract(scene.shape[:2], SIDE), (40, 2))
    crops = [scene[y : y + SIDE, x : x + SIDE] for y, x in corners]
    crops.sort(key=lambda crop: -np.diff(np.cbrt(crop / crop.max()), axis=0).std())
    return crops[:CROPS]


def scores(crop: hbe_sim.Array, share: float | None) -> list[tuple[float, float]]:
    """PU21-PSNR and CIEDE2000 of each row. PLEV, which returns only a mosaic, removes the noise."""
    seconds = (share or 0.9) * CAMERA.full_well / float(crop.max())
    capture = hbe_sim.simulate(crop, CAMERA, np.ones((SIDE, SIDE)), seconds, "RGGB")
    mosaic = hbe_sim.reconstruct(capture, "plev").irradiance if share else capture.truth
    pictures = (
        hbe_sim.develop(mosaic, capture, demosaic=name, clean_colour=clean)
        for name, clean in ROWS.values()
    )
    return [(hbe_sim.score(p, crop).pu21_psnr, hbe_sim.colour_error(p, crop)) for p in pictures]


def main() -> None:
    crops = [crop for name in sys.argv[1:] or SCENES for crop in busiest_crops(name)]
    table = [np.mean([scores(crop, share) for crop in crops], 0) for share in EXPOSURES.values()]
    print("PU21-PSNR in dB, with the colour error (CIEDE2000) in brackets\n")
    print(f"| Demosaicing | {' | '.join(EXPOSURES)} |\n|---|" + "--:|" * len(EXPOSURES))
    for title, row in zip(ROWS, np.swapaxes(table, 0, 1), strict=True):
        print(
            f"| {title} | " + " | ".join(f"{psnr:.2f} ({error:.2f})" for psnr, error in row) + " |"
        )


if __name__ == "__main__":
    main()
