"""PSNR after dropping every second row and column of a picture and zooming it back.

python benchmarks/zooming.py PICTURE...
"""

import sys
from pathlib import Path

import numpy as np

import hbe_sim


def main(files: list[str]) -> None:
    pictures = [hbe_sim.read_scene(file, transfer="linear") for file in files]
    print(f"| Method | {' | '.join(Path(file).stem for file in files)} |")
    print("|---|" + "--:|" * len(files))
    for method in hbe_sim.list_methods():
        if method.missing:
            cells = []
            for truth in pictures:
                zoomed = hbe_sim.restore(truth[::2, ::2], method, zoom=2)
                error = zoomed[: truth.shape[0], : truth.shape[1]] - truth
                cells.append(f"{-10 * np.log10(np.mean(error**2)):.2f}")
            print(f"| `{method.name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
