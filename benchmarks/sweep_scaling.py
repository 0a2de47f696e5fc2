"""How much of a sweep's time goes into reconstruction, on one worker and on all cores."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import hbe_sim

STUDY = """
scenes = ["builtin:studio", "builtin:interior"]
crop = 384
levels = [[1, 16], [1, 4, 16, 64], [1, 8, 64, 512]]
methods = ["hbe"]
seeds = [0, 1, 2]
"""


def timed(study: Path, folder: Path, workers: int | None) -> tuple[float, list[dict[str, Any]]]:
    start = time.perf_counter()
    rows = hbe_sim.sweep(study, folder, workers=workers)
    return time.perf_counter() - start, rows


if __name__ == "__main__":
    hbe_sim.compare(hbe_sim.read_scene("builtin:studio")[:64, :64], methods="hbe")
    with tempfile.TemporaryDirectory() as name:
        (study := Path(name, "study.toml")).write_text(STUDY)
        cores = os.cpu_count()
        (alone, first), (together, second) = (
            timed(study, Path(name, f"on-{count}"), count) for count in (1, cores)
        )
    share = sum(row["seconds"] for row in first) / alone
    same = [row["pu21_psnr"] for row in first] == [row["pu21_psnr"] for row in second]
    print(f"{len(first)} runs. One worker: {alone:.0f} s, {share:.0%} of it in reconstruction.")
    print(f"{cores} workers: {alone / together:.2f} times as fast. Same scores: {same}.")
