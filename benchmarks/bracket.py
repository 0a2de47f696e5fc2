"""A real bracket composed, reconstructed by each method, scored against its merge, and developed.

python benchmarks/bracket.py FOLDER_OF_RAW_FILES -o OUTPUT_FOLDER [--crop N] [--only hbe:fast]

Each step runs in a process of its own, so that its peak memory is its own. Linux and macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import hbe_sim


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def alone(step, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(step, *arguments).result()


def without_the_sample(bracket: hbe_sim.Bracket, capture: hbe_sim.Capture) -> hbe_sim.Array:
    """Each pixel merged from the frames that it was not taken from, unless those all clip."""
    reference = bracket.merged.copy()
    for index, level in enumerate(bracket.levels):
        others = bracket.shots[:index] + bracket.shots[index + 1 :]
        chosen = (capture.mask == np.float32(level)) & ~others[0].saturated
        np.copyto(reference, hbe_sim.Bracket(bracket.frames, others).merged, where=chosen)
    return reference


def compose(frames: Path, folder: Path, crop: int | None) -> str:
    start = time.perf_counter()
    bracket = hbe_sim.read_bracket(frames, align=True)
    if crop:
        top, left = (max(size - crop, 0) // 2 for size in bracket.shots[0].shape)
        bracket = bracket.crop(np.s_[top : top + crop, left : left + crop])
    capture = bracket.compose("random")
    capture.save(folder / "random.sve")
    row = f"| Aligning and composing | random | | | | | {time.perf_counter() - start:.0f} | "
    row += f"{peak_gigabytes():.1f} |"
    regular = bracket.compose("regular")
    regular.save(folder / "regular.sve")
    for pattern, composed in ("random", capture), ("regular", regular):
        np.save(folder / f"{pattern}.npy", without_the_sample(bracket, composed))
    print(f"{capture.shape[0]} x {capture.shape[1]}, levels {capture.levels}, ", end="")
    print(f"{capture.saturated.mean():.0%} saturated\n", flush=True)
    return row


def reconstruct(run: str, folder: Path) -> str:
    name, _, preset = run.partition(":")
    method, options = hbe_sim.get_method(name), {"preset": preset} if preset else {}
    pattern = "random" if method.irregular else "regular"
    capture = hbe_sim.load_capture(folder / f"{pattern}.sve")
    title = f"{method.title}, `preset={preset}`" if preset else method.title
    if reason := hbe_sim.refusal(method, capture):
        return f"| {title} | {reason} | | | | | | |"
    hbe_sim.reconstruct(capture.crop(np.s_[:96, :96]), method, **options)  # compiles
    result = hbe_sim.reconstruct(capture, method, **options)
    peak = peak_gigabytes()
    scores = hbe_sim.score(result.irradiance, capture.truth, cfa=capture.cfa)
    apart = hbe_sim.score(result.irradiance, np.load(folder / f"{pattern}.npy"), cfa=capture.cfa)
    picture = hbe_sim.develop(result.irradiance, capture)
    hbe_sim.write_image(folder / f"{run.replace(':', '-')}.png", picture)
    return (
        f"| {title} | {pattern} | {scores.pu21_psnr:.2f} | {scores.psnr:.2f} | {scores.ssim:.4f} "
        f"| {apart.pu21_psnr:.2f} | {result.seconds:.0f} | {peak:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("frames", type=Path, help="the folder of the bracket's raw files")
    parser.add_argument("-o", "--output", type=Path, required=True, help="for captures, pictures")
    parser.add_argument("--crop", type=int, help="use only a central square of this side")
    parser.add_argument("--only", nargs="+", metavar="METHOD[:PRESET]")
    arguments = parser.parse_args()
    methods = [method.name for method in hbe_sim.list_methods() if method.bayer and method.missing]
    first = alone(compose, arguments.frames, arguments.output, arguments.crop)
    print("| Step | Mask | PU21-PSNR | PSNR | SSIM | PU21-PSNR, apart | Seconds | Peak GB |")
    print(f"|---|---|--:|--:|--:|--:|--:|--:|\n{first}", flush=True)
    for run in arguments.only or ["hbe:fast", *methods]:
        print(alone(reconstruct, run, arguments.output), flush=True)


if __name__ == "__main__":
    main()
