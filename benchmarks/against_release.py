"""HBE's time over release 0.2's, from raw values to the picture, and its first compile.

python benchmarks/against_release.py [--release FOLDER] [--native] [--rounds N] [--cache FOLDER]

Release 0.2 is taken from this repository's history, unless a folder holds it. Each release runs in
a process of its own, and they take turns. On x86 the kernels are compiled for AVX2. Times are
processor seconds, and each figure is the median over the rounds. Both compile at the same time.
"""

import argparse
import io
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

ROOT, RELEASE, SIDE = Path(__file__).resolve().parents[1], "cb9477c", 256
CASES = {  # the tile of levels (None: random) and the colour filters
    "Monochrome, random": (None, None),
    "Monochrome, chequer of 1, 16": ([[1, 16], [16, 1]], None),
    "Bayer, row pairs of 1, 16": ([[1], [1], [16], [16]], "RGGB"),
    "Bayer, random": (None, "RGGB"),
    "Bayer, no mask": ([[1]], "RGGB"),
}


def serve() -> None:
    """Answer each line, which names a case, a preset and a side, with the seconds that it took."""
    import hbe_sim

    warnings.simplefilter("ignore")
    scene = hbe_sim.read_scene("builtin:interior")[128 : 128 + SIDE, 384 : 384 + SIDE]
    camera, (y, x) = hbe_sim.load_camera("canon-7d-iso200"), np.indices(scene.shape[:2])
    for line in sys.stdin:
        case, preset, side = line.split(";")
        tile, cfa = CASES[case]
        levels = np.float32(tile or np.random.default_rng(0).choice([1, 8, 64, 512], y.shape))
        mask = levels[y % levels.shape[0], x % levels.shape[1]]
        capture = hbe_sim.simulate(scene, camera, mask, cfa=cfa)
        capture = capture.crop(np.s_[: int(side), : int(side)])
        start = time.process_time()
        result = hbe_sim.reconstruct(capture, "hbe", preset=preset, tile_size=SIDE)
        if cfa:
            hbe_sim.develop(result if hasattr(result, "colour") else result.irradiance, capture)
        print(time.process_time() - start, flush=True)


def server(source: Path, cache: Path, native: bool) -> subprocess.Popen[str]:
    settings = {"PYTHONPATH": f"{source}{os.pathsep}{source / 'plugins'}"}
    settings["NUMBA_CACHE_DIR"] = str(cache)
    if not native and platform.machine().lower() in ("x86_64", "amd64"):
        settings |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | settings)


def seconds(process: subprocess.Popen[str], case: str, preset: str, side: int) -> float:
    print(case, preset, side, sep=";", file=process.stdin, flush=True)
    return float(process.stdout.readline())


def unpacked_release(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--release", type=Path, help="a folder with the source of release 0.2")
    parser.add_argument("--native", action="store_true", help="compile for this processor")
    parser.add_argument("--rounds", type=int, default=7, help="of each measurement")
    parser.add_argument("--cache", type=Path, help="keep kernels here, and do not time compiling")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        release = (arguments.release or unpacked_release(Path(scratch, "release"))).resolve()
        cache = arguments.cache or Path(scratch, "kernels")
        both = [stack.enter_context(server(s, cache, arguments.native)) for s in (release, ROOT)]
        with ThreadPoolExecutor() as pool:
            waits = pool.map(lambda p: [seconds(p, case, "default", 32) for case in CASES], both)
        first = np.transpose(list(waits))
        print("| Sensor | Preset | 0.2, s/MP | Now, s/MP | Ratio |\n|---|---|--:|--:|--:|")
        for case in CASES:
            for preset in "default", "fast":
                rounds = range(arguments.rounds)
                times = [[seconds(p, case, preset, SIDE) for p in both] for _ in rounds]
                old, new = np.median(times, axis=0) / SIDE**2 * 1e6
                ratio = np.median([ours / theirs for theirs, ours in times])
                print(f"| {case} | {preset} | {old:.1f} | {new:.1f} | {ratio:.2f} |", flush=True)
        if not arguments.cache:
            for what, (old, new) in (
                ("monochrome", first[0]),
                ("then colour", first[1:].sum(axis=0)),
            ):
                print(f"First run, {what}: {old:.1f} s in 0.2, {new:.1f} s now")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
