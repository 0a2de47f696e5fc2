"""How often the mask of a single frame is found rightly, and how often one is made up.

python benchmarks/mask_finding.py [SCENE]...
"""

import argparse
import dataclasses
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from captures import SCENES

import hbe_sim
from hbe_sim import Array

# Near a Canon 5D Mark III at ISO 100.
CAMERA = hbe_sim.Camera(
    gain=0.2, read_variance=42, black_level=2048, saturation=15000, input_noise=3.5
)
SIDE = 512
SENSORS = {"monochrome": None, "Bayer": "GRBG", "quad-Bayer": "quad-RGGB", "RCCB": "RCCB"}
OUTCOMES = "Right", "Right, but unsure", "Missed", "Wrong, but unsure", "Wrong"


def shoot(
    scene: Array, mask: Array, cfa: str | None, mechanism: str, rng: np.random.Generator
) -> hbe_sim.Capture:
    """The 99.9th percentile lies from 3 stops under white to 1 over. The mask is forgotten."""
    time = 2 ** rng.uniform(-3, 1) * CAMERA.full_well / float(np.percentile(scene, 99.9))
    seed = int(rng.integers(2**31))
    capture = hbe_sim.simulate(scene, CAMERA, mask, time, cfa, seed, mechanism=mechanism)
    unknown = CAMERA.replace(gain=1, read_variance=1, assumed=("gain", "read_variance"))
    return dataclasses.replace(capture, mask=np.ones(mask.shape), camera=unknown)


def repeated(tile: Array, shape: tuple[int, ...]) -> Array:
    """The tile, over a frame."""
    return tile.take(range(shape[0]), 0, mode="wrap").take(range(shape[1]), 1, mode="wrap")


def tiles(cfa: str | None, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    """The built-in repeating patterns at a random phase, and one tile of random size and layout."""
    for pattern in "regular", "rows", "quad-bayer":
        levels = [(1, rng.uniform(2, 32)), (1, 4, 16), (1, 4, 16, 64)][rng.integers(3)]
        mask = hbe_sim.make_mask(pattern, (48, 48), levels, cfa=cfa)
        yield "Built-in tiles", np.roll(mask, rng.integers(0, 8, 2), (0, 1))
    rows, columns = rng.choice([3, 5, 7], 2)
    shuffled = rng.permutation(np.resize([1, 5, 20], rows * columns))
    yield "Random tiles", shuffled.reshape(rows, columns)


def judge(found: hbe_sim.FoundMask, mask: Array) -> str:
    """Right means that every pixel's level is within 3%."""
    is_right = np.allclose(repeated(found.tile, mask.shape), mask, rtol=0.03)
    return ("Right" if is_right else "Wrong") + ("" if found.sure else ", but unsure")


def trials(rgb: Array, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    """Each kind of frame, and what came of it."""
    plain, rows = np.ones(rgb.shape[:2]), np.arange(len(rgb))[:, None]
    for sensor, cfa in SENSORS.items():
        scene = rgb if cfa else rgb.mean(2)
        for kind, tile in [*tiles(cfa, rng), ("No mask", np.ones((1, 1)))]:
            mask = repeated(tile, plain.shape)
            found = hbe_sim.find_mask(shoot(scene, mask, cfa, "optical", rng))
            yield f"{kind}, {sensor}", judge(found, mask)
    for nominal in 2, 4, 8, 16, 32:
        mask = plain * np.where(
            (rows - rng.integers(4)) % 4 < 2, nominal * rng.uniform(0.95, 1.05), 1
        )
        found = hbe_sim.find_mask(shoot(rgb, mask, "RGGB", "gain", rng))
        outcome = judge(found, mask) if found.dual_iso else "Missed"
        yield "Dual ISO, " + ("2 times" if nominal == 2 else "4 to 32 times"), outcome
    for kind, period, first in [
        ("Blinds of 3 to 12 rows", rng.uniform(3, 12), 0),
        ("Blinds of exactly 4 rows, over half the frame", 4, len(rgb) // 2),
        ("Blinds of exactly 4 rows, over the whole frame", 4, 0),
    ]:
        shade = np.where((rows % period < period / 2) & (rows >= first), 2 ** -rng.uniform(1, 5), 1)
        found = hbe_sim.find_mask(shoot(rgb * shade[..., None], plain, "RGGB", "optical", rng))
        yield f"{kind}: not dual ISO", "Wrong" if found.dual_iso else "Right"


def main() -> None:
    """Print a Markdown table of counts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=SCENES)
    warnings.simplefilter("ignore", hbe_sim.HbeWarning)
    rng = np.random.default_rng(0)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name in parser.parse_args().scenes:
        scene = hbe_sim.read_scene(name)
        top, left = (rng.integers(max(side - SIDE, 0) + 1) for side in scene.shape[:2])
        for kind, outcome in trials(scene[top : top + SIDE, left : left + SIDE], rng):
            counts[kind][outcome] += 1
    print(f"| Frame | {' | '.join(OUTCOMES)} |\n|---|--:|--:|--:|--:|--:|")
    for kind, count in counts.items():
        print(f"| {kind} | {' | '.join(str(count[outcome]) for outcome in OUTCOMES)} |")


if __name__ == "__main__":
    main()
