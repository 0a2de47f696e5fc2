"""The paper's experiment on real data: each method on a capture composed from a bracket.

python benchmarks/bracket.py [FOLDER] [--crop N]

The default folder is raw/bracket_d5000 in $HBE_SIM_DATA. Mosaics are scored, as there is no colour
truth. The merge holds the very sample that a method saw, which favours methods that keep noise, so
the second score leaves that sample out.
"""

import argparse
import os
from pathlib import Path

import numpy as np

import hbe_sim


def without_the_sample(bracket: hbe_sim.Bracket, capture: hbe_sim.Capture) -> hbe_sim.Array:
    """Each pixel merged from the frames that it was not taken from, unless those all clip."""
    reference = bracket.merged.copy()
    for index, level in enumerate(bracket.levels):
        others = bracket.shots[:index] + bracket.shots[index + 1 :]
        chosen = (capture.mask == np.float32(level)) & ~others[0].saturated
        np.copyto(reference, hbe_sim.Bracket(bracket.frames, others).merged, where=chosen)
    return reference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    usual = Path(os.environ.get("HBE_SIM_DATA", "."), "raw", "bracket_d5000")
    parser.add_argument("frames", nargs="?", type=Path, default=usual)
    parser.add_argument("--crop", type=int, default=384, help="the side of the central square")
    arguments = parser.parse_args()
    bracket, side = hbe_sim.read_bracket(arguments.frames, align=True), arguments.crop
    top, left = (max(size - side, 0) // 2 for size in bracket.shots[0].shape)
    bracket = bracket.crop(np.s_[top : top + side, left : left + side])
    print(f"Levels {bracket.levels}; PU21-PSNR in dB\n")
    print("| Method | Mask | Against the merge | Without the sample |\n|---|---|--:|--:|")
    methods = [m for m in hbe_sim.list_methods() if m.compared and m.bayer and m.missing]
    for method, options in [(hbe_sim.get_method("hbe"), {"preset": "fast"})] + [
        (method, {}) for method in methods
    ]:
        pattern = "random" if method.irregular else "regular"
        capture = bracket.compose(pattern)
        result = hbe_sim.reconstruct(capture, method, **options).irradiance
        truths = bracket.merged, without_the_sample(bracket, capture)
        cells = (f"{hbe_sim.score(result, t, cfa=capture.cfa).pu21_psnr:.2f}" for t in truths)
        title = method.title + "".join(f", `{key}={value}`" for key, value in options.items())
        print(f"| {title} | {pattern} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
