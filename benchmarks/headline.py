"""When a mask pays and when it loses: against a plain sensor, and against other HDR pixels.

python benchmarks/headline.py [--every N] [--preset NAME]

The scenes are every Nth by name of the photographs in $HBE_SIM_DATA/hdr and cc0, averaged down to
at most 512 x 256 pixels in all. Every sensor is RGGB, free of faults, behind a perfect lens, at its
own best exposure and restored by HBE. The mask and the rival are each the one design with the best
median on the scenes, and not the best scene by scene.
"""

import argparse
import math
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from skimage.transform import downscale_local_mean

import hbe_sim
from hbe_sim import Conditions, Design, Readout

PIXELS = 512 * 256
CAMERAS = {"Old (Canon 7D)": "canon-7d-iso200", "Modern (2.8 µm)": "automotive-2.8um"}
LIMITS = {
    "none": Conditions(),
    "1/60 s at night": Conditions(luminance="night-street", shutter_time="1/60"),
}
MASKS = {"1, 4": (1, 4), "1, 16": (1, 16)}


def rivals_of(camera):
    """The ready designs are of the modern pixel. The old one gets their like from its own read."""
    if camera == hbe_sim.load_design("split-pixel").camera:
        names = ("split-pixel", "staggered", "lofic")  # the split pixel has dual gain too
        return {name: hbe_sim.load_design(name).readouts for name in names}
    own = Readout.of(camera)
    return {
        "split-pixel": [own, replace(own, collector="small", sensitivity=0.01)],
        "staggered": [own, replace(own, time=1 / 16)],
    }


def read_scenes(every):
    folder = os.environ.get("HBE_SIM_DATA") or sys.exit("set HBE_SIM_DATA (see CONTRIBUTING.md)")
    files = [*Path(folder, "hdr").iterdir(), *Path(folder, "cc0").glob("*.hdr")]
    for file in sorted(files, key=lambda file: file.name.lower())[::every]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hbe_sim.HbeWarning)  # some hold a few negative values
            scene = hbe_sim.read_scene(file)
        step = math.ceil(math.sqrt(scene[..., 0].size / PIXELS))
        height, width = (side // step * step for side in scene.shape[:2])
        yield file.stem, downscale_local_mean(scene[:height, :width], (step, step, 1))


def scores_of(camera, conditions, scenes, options):
    """Each design's PU21-PSNR on each scene."""
    plain = Design(camera, "none", (1,), cfa="RGGB")
    designs = {name: replace(plain, mask="shuffled", levels=v) for name, v in MASKS.items()}
    designs |= {name: replace(plain, readouts=v) for name, v in rivals_of(camera).items()}
    designs["plain"], rows = plain, []
    for name, scene in scenes.items():
        result = hbe_sim.run_contest(
            designs, {name: scene}, conditions, options=options, baselines=()
        )
        rows.append([entry.pu21_psnr for entry in result[name].entries])
        print(
            name, dict(zip(designs, np.round(rows[-1], 2).tolist(), strict=True)), file=sys.stderr
        )
    return dict(zip(designs, np.transpose(rows), strict=True))


def summary(leads):
    return f"{np.median(leads):+.1f} ({leads.min():+.1f} to {leads.max():+.1f})".replace("-", "−")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--every", type=int, default=3)
    parser.add_argument("--preset", help="HBE's, for every sensor")
    arguments = parser.parse_args()
    scenes = dict(read_scenes(arguments.every))
    options = {"preset": arguments.preset} if arguments.preset else {}
    print(f"Median lead in dB, and its range, on {len(scenes)} scenes: {', '.join(scenes)}\n")
    print("| Camera | Shutter limit | Mask | Over a plain sensor | Best rival | Over that rival |")
    print("|---|---|---|--:|---|--:|")
    for title, name in CAMERAS.items():
        for limit, conditions in LIMITS.items():
            scores = scores_of(hbe_sim.load_camera(name), conditions, scenes, options)
            plain = scores.pop("plain")
            ranked = sorted(scores, key=lambda design: -np.median(scores[design] - plain))
            mask, rival = (
                next(n for n in ranked if (n in MASKS) == kind) for kind in (True, False)
            )
            leads = summary(scores[mask] - plain), rival, summary(scores[mask] - scores[rival])
            print(f"| {' | '.join([title, limit, mask, *leads])} |", flush=True)


if __name__ == "__main__":
    main()
