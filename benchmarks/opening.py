"""The time to open a packed or companded frame, against a plain 16-bit dump of the same values.

python benchmarks/opening.py [--megapixels 24]
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hbe_sim
from hbe_sim import Array

KNEES = (0, 0), (2048, 2048), (3072, 34_816), (4095, 2**20 - 1)
PISP_STEP, PISP_BASE = 128, 2048  # of a Raspberry Pi 5's mode 2


def photograph(rows: int, columns: int) -> Array:
    """Twelve bits, with noise, and with highlights that clip."""
    light = 2020 + 2000 * np.outer(np.cos(np.arange(rows) / 230), np.sin(np.arange(columns) / 170))
    noise = np.random.default_rng(0).standard_normal(light.shape, np.float32)
    return np.asarray((64 + light + noise * np.sqrt(light + 4)).clip(0, 4095), np.uint16)


def twelve_bits(pixels: Array, packing: str) -> Array:
    """Two pixels in three bytes."""
    first, second = pixels.reshape(-1, 2).T
    lows = second << 4 | first & 15
    parts = {
        "mipi12": (first >> 4, second >> 4, lows),
        "Mono12Packed": (first >> 4, lows, second >> 4),
        "Mono12p": (first, second << 4 | first >> 8, second >> 4),
    }
    return np.stack([part.astype(np.uint8) for part in parts[packing]], axis=1)


def compressed(pixels: Array) -> tuple[Array, Array]:
    """The words of a Raspberry Pi 5, all in one mode, and the coarser values that they hold."""
    codes = (pixels >> 4).astype(np.int32) + 64
    a, b, c, d = codes.reshape(-1, 4, 2).swapaxes(0, 1)
    fields = np.minimum(b, c) | (c - b + 64) << 9 | (a - b + 64) << 16 | (d - c + 64) << 23
    return (2 | fields << 2).astype("<u4"), PISP_BASE + PISP_STEP * codes


def dumps(pixels: Array) -> Iterator[tuple[str, Array, dict[str, Any], Array]]:
    """A name, the bytes, the settings that read them, and the values that must come back."""
    yield "Plain 16 bits", pixels, {"packing": "uint16"}, pixels
    for packing in "mipi12", "Mono12p", "Mono12Packed":
        yield f"`{packing}`", twelve_bits(pixels, packing), {"packing": packing}, pixels
    words, values = compressed(pixels)
    yield "`PISP_COMP1`", words, {"packing": "PISP_COMP1"}, values
    linear = np.interp(np.arange(4096), *np.array(KNEES).T).round().astype(np.uint32)[pixels]
    settings = {"packing": "Mono12p", "decompand": KNEES}
    yield "`Mono12p`, companded from 20 bits", twelve_bits(pixels, "Mono12p"), settings, linear


def seconds(file: Path, settings: dict[str, Any], values: Array) -> float:
    """The least processor time of three openings, with the camera given."""
    camera = hbe_sim.Camera(gain=1, read_variance=4, black_level=64, saturation=int(values.max()))
    times = []
    for _ in range(3):
        start = time.process_time()
        capture = hbe_sim.open_capture(
            file, camera=camera, exposure_time=1, cfa="RGGB", shape=values.shape, **settings
        )
        times.append(time.process_time() - start)
    if not np.array_equal(capture.raw, values):
        raise SystemExit(f"the frame was misread with {settings}")
    return min(times)


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=24)
    unit = 8 * round((parser.parse_args().megapixels * 1e6 / 6) ** 0.5 / 8)
    warnings.simplefilter("ignore", hbe_sim.HbeWarning)
    print("| Frame | Seconds | Against the plain dump |\n|---|--:|--:|")
    times: list[float] = []
    for name, data, settings, values in dumps(photograph(2 * unit, 3 * unit)):
        with tempfile.TemporaryDirectory() as folder:
            data.tofile(file := Path(folder, "frame.raw"))
            times.append(seconds(file, settings, values))
        print(f"| {name} | {times[-1]:.2f} | {times[-1] / times[0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
