"""How often the truth lies within two of HBE's standard deviations; 95.4% for a true Gaussian.

python benchmarks/uncertainty.py [SCENE...]
"""

import sys

import numpy as np
from captures import SCENES, hard_crops

import hbe_sim


def main() -> None:
    print("| Sensor | Preset | All pixels | Measured | Saturated | Worst crop | Most doubtful 1% |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for cfa in (None, "RGGB"):
        captures = list(hard_crops(sys.argv[1:] or SCENES, cfa))
        saturated = np.array([capture.saturated for capture in captures])
        for preset in ("default", "fast"):
            inside, doubts = [], []
            for capture in captures:
                result = hbe_sim.reconstruct(capture, "hbe", preset=preset, uncertainty=True)
                error = np.abs(result.irradiance - capture.truth)
                inside.append(error <= 2 * result.standard_deviation)
                doubts.append(result.standard_deviation / capture.full_scale)
            hits, doubtful = np.array(inside), np.array(doubts) >= np.percentile(doubts, 99)
            shares = (
                hits,
                hits[~saturated],
                hits[saturated],
                hits.mean((1, 2)).min(),
                hits[doubtful],
            )
            cells = " | ".join(f"{np.mean(share):.1%}" for share in shares)
            print(f"| {cfa or 'mono'} | {preset} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
