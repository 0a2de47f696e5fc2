"""Cut the benchmark's scenes from their panoramas, and photograph them on every track.

    python benchmarks/suite/make_suite.py PANORAMAS OUTPUT

This made ``hbe_sim/benchmark/suite-1``, whose CREDITS.txt says where the panoramas come from.
A released suite is never made again: other scenes or other rules are a new version.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import ndimage

import hbe_sim
from hbe_sim.benchmark.suite import scene_files
from hbe_sim.benchmark.tracks import TRACKS, cut
from hbe_sim.io.pictures import read_picture

# The panoramas were resized with a filter that rings, which left black rims around their lamps.
# A blur of this standard deviation in pixels, like that of a sharp lens, fills the rims in.
BLUR = 0.6


def scene_of(panorama: Path) -> hbe_sim.Array:
    """The busiest square away from the poles, rounded to 11 bits so that its file is small."""
    light = ndimage.gaussian_filter(read_picture(panorama).values.clip(0), (BLUR, BLUR, 0))
    height = len(light)
    return cut(light[height // 8 : 3 * height // 4]).astype(np.float16).astype(np.float32)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("panoramas", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    for name, file in scene_files(arguments.panoramas).items():
        scene = scene_of(file)
        hbe_sim.write_image(arguments.output / "scenes" / f"{name}.exr", scene)
        for track in TRACKS:
            track.shoot(scene, name).save(arguments.output / track.name / f"{name}.sve")
