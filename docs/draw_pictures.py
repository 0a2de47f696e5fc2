"""Draw the pictures of the gallery from its scripts, and the diagram of the mechanisms.

python docs/draw_pictures.py [NAME...]
"""

import argparse
import contextlib
import runpy
import tempfile
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from PIL import Image

HERE = Path(__file__).resolve().parent
# For a pixel at each level: the seconds it is open, the share of light let in, and its gain.
MECHANISMS = {
    "optical: a filter on each pixel": {1: (1, 1 / 4, 1), 4: (1, 1, 1)},
    "time: a shutter for each pixel": {1: (1 / 4, 1, 1), 4: (1, 1, 1)},
    "gain: an amplifier for each pixel": {1: (1, 1, 1), 4: (1, 1, 4)},
}


def mechanisms() -> Figure:
    """The area of each bar is the light that a pixel gathers."""
    figure = Figure((10, 2.7), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, 3), MECHANISMS.items(), strict=True):
        for place, (seconds, share, gain) in zip((1.3, 0), pixels.values(), strict=True):
            axes.barh(place, 1, 1, color="none", edgecolor="silver", linestyle=":")
            axes.barh(place, seconds, share, left=(1 - seconds) / 2, color="#f2b134")
            axes.text(1.05, place, f"gain × {gain}", va="center", weight=300 + 100 * gain)
        axes.set(title=title, xlim=(-0.03, 1.4))
        axes.set_xticks([0, 1], ["shutter opens", "closes"])
        axes.set_yticks([1.3, 0], [f"level {level}" for level in pixels])
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    figure.supxlabel("The yellow area is the light that the pixel gathers.", size="medium")
    return figure


def main() -> None:
    """Write the pictures into docs/images."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="Pictures of the gallery. Default: all.")
    names = parser.parse_args().names or [file.stem for file in HERE.glob("gallery/*.py")]
    mpl.use("agg")
    mechanisms().savefig(HERE / "images" / "mechanisms.png")
    for name in names:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            runpy.run_path(str(HERE / "gallery" / f"{name}.py"))
            with Image.open(f"{name}.png") as picture:
                picture.convert("RGB").save(HERE / f"images/gallery-{name}.png", optimize=True)


if __name__ == "__main__":
    main()
