"""Draw docs/images/demo.png: a plain sensor, the raw SVE frame, the result."""

from pathlib import Path

from matplotlib.figure import Figure

import hbe_sim
from hbe_sim.reports.pictures import raw_picture

OUTPUT = Path(__file__).parents[1] / "docs" / "images" / "demo.png"
BACKGROUND, TEXT = "#12161f", "#f3f5f9"


def draw() -> Figure:
    scene = hbe_sim.read_scene("builtin:studio")[128:384, 64:384]
    design = hbe_sim.Design(hbe_sim.load_camera(), "blue-noise", (1, 4, 16, 64), cfa="RGGB")
    comparison = hbe_sim.compare(scene, design, methods=["hbe"], baselines=["plain-sensor"])
    print(*hbe_sim.verdict(comparison))
    plain, ours = comparison["plain-sensor"], comparison["hbe"]

    def shown(entry: hbe_sim.Entry) -> hbe_sim.Array:
        return hbe_sim.tone_map(entry.picture, reference=scene)

    pictures = {
        "A plain sensor, at its best exposure": shown(plain),
        "One raw frame through an SVE mask": raw_picture(ours.capture),
        "That frame, reconstructed": shown(ours),
    }
    figure = Figure((12, 3.55), layout="constrained", facecolor=BACKGROUND)
    for axes, (title, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, color=TEXT, fontsize=13)
        axes.set_axis_off()
    return figure


if __name__ == "__main__":
    draw().savefig(OUTPUT, dpi=100)
    print(f"{OUTPUT.name}: {OUTPUT.stat().st_size // 1024} KB")
