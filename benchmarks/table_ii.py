"""The paper's Table II on our scenes: runs studies/table-ii.toml and prints the docs' table.

Usage: python benchmarks/table_ii.py [FOLDER]
"""

import sys
from pathlib import Path
from statistics import mean
from typing import Any

import hbe_sim

STUDY = Path(__file__).parents[1] / "studies" / "table-ii.toml"
# Linear PSNR of the paper's six extracts: Nayar-Mitsunaga on the regular mask, the rest on random.
PAPER = {
    ("hbe", "random"): (33.08, 33.87, 22.95, 35.10, 36.80, 35.66),
    ("plev", "random"): (29.65, 30.82, 22.77, 33.99, 36.42, 34.73),
    ("schoberl", "random"): (30.38, 31.16, 21.39, 30.04, 32.84, 31.02),
    ("nayar-mitsunaga", "regular"): (29.39, 30.10, 23.24, 25.83, 30.26, 26.90),
}


def print_table(rows: list[dict[str, Any]]) -> None:
    designs = {}
    for row in rows:
        if row["status"] == "ok":
            designs.setdefault((row["method"], row["mask"]), []).append(row)
    print("| Method | Mask | The paper's PSNR | Our PSNR | Our PU21-PSNR |\n|---|---|--:|--:|--:|")
    for (method, mask), runs in sorted(designs.items(), key=lambda pair: pair[0][1]):
        title = "Plain sensor" if mask == "none" else hbe_sim.get_method(method).title
        paper = f"{mean(PAPER[method, mask]):.2f}" if (method, mask) in PAPER else ""
        ours = (f"{mean(run[name] for run in runs):.2f}" for name in ("psnr", "pu21_psnr"))
        print(f"| {title} | {mask} | {paper} | {' | '.join(ours)} |")
    masked = [run["saturated"] for run in designs["hbe", "random"]]
    print(f"\nSaturated pixels: {min(masked):.0%} to {max(masked):.0%}")


if __name__ == "__main__":
    print_table(hbe_sim.sweep(STUDY, sys.argv[1] if len(sys.argv) > 1 else "build/table-ii"))
