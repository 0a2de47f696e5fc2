"""The gain of the recommended design on scenes that the search did not see.

python benchmarks/design_gain.py

The photographs in $HBE_SIM_DATA/hdr are taken in order of name, and every second one is held out.
"""

import os
import sys
import warnings
from pathlib import Path

import hbe_sim


def report(title, found):
    held_out = " | ".join(f"{c.held_out_score:.2f}" for c in (found.best, found.plain, found.paper))
    gain = min(found.gain_over_plain, found.gain_over_paper)
    by_scene = [
        score - max(found.plain.held_out[name], found.paper.held_out[name])
        for name, score in found.best.held_out.items()
    ]
    spread = f"{min(by_scene):+.1f} to {max(by_scene):+.1f}"
    print(f"| {title} | {found.best} | {held_out} | {gain:+.2f} | {spread} |", flush=True)


def main():
    folder = os.environ.get("HBE_SIM_DATA") or sys.exit("set HBE_SIM_DATA (docs/architecture.md)")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hbe_sim.HbeWarning)  # some hold a few negative values
        scenes = {f.name: hbe_sim.read_scene(f) for f in sorted(Path(folder, "hdr").iterdir())}
    camera = hbe_sim.load_camera("canon-7d-iso200")
    print("| Search | Recommended | Its score | Plain | Paper's | Gain | By scene |")
    print("|---|---|--:|--:|--:|--:|--:|")
    report("Photographs, monochrome", hbe_sim.search_design(camera, scenes))
    report("Photographs, RGGB", hbe_sim.search_design(camera, scenes, cfa="RGGB"))
    report("`--stops 18`, relit scenes", hbe_sim.search_design(camera, stops=18))


if __name__ == "__main__":
    main()
