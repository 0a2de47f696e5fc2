"""How far the one-photograph estimate of gain and read noise is from the camera that took it.

python benchmarks/noise_estimate.py [SCENE...]
"""

import itertools
import sys

import numpy as np

import hbe_sim
from hbe_sim.cameras.frames.noise_estimate import estimate_noise

SENSORS = {
    "Monochrome": (None, "none"),
    "Bayer": ("RGGB", "none"),
    "Quad-Bayer, regular mask 1, 16": ("quad-RGGB", "regular"),
    "Bayer, random mask 1, 16": ("RGGB", "random"),
}


def errors(scene: hbe_sim.Array, name: str, cfa: str | None, pattern: str) -> list[float]:
    """Relative errors of the gain and of the read noise's standard deviation."""
    camera = hbe_sim.load_camera(name)
    mask = hbe_sim.make_mask(pattern, scene.shape[:2], (1, 16), cfa=cfa)
    try:
        found = estimate_noise([hbe_sim.simulate(scene, camera, mask, cfa=cfa)])
    except hbe_sim.InputError:
        return [np.nan, np.nan]
    return [found.gain / camera.gain - 1, (found.read_variance / camera.read_variance) ** 0.5 - 1]


def main() -> None:
    names = sys.argv[1:] or ["builtin:studio", "builtin:interior"]
    cases = list(itertools.product(map(hbe_sim.read_scene, names), hbe_sim.list_cameras()))
    columns = [f"{a}: {b}" for a in ("Gain", "Read noise") for b in ("median", "90%", "worst")]
    print(f"| Sensor | Captures | Refused | {' | '.join(columns)} |\n|---|" + "--:|" * 8)
    for title, sensor in SENSORS.items():
        found = np.abs([errors(scene, camera, *sensor) for scene, camera in cases])
        cells = " | ".join(f"{e:.0%}" for e in np.nanpercentile(found, [50, 90, 100], 0).T.ravel())
        print(f"| {title} | {len(found)} | {np.isnan(found[:, 0]).sum()} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
