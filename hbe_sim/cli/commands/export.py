"""``hbe-sim export``: a design's mask, for fabrication."""

import re
from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.base.errors import InputError
from hbe_sim.cli.console import say

_MOST_LISTED = 8


def register(app: typer.Typer) -> None:
    app.command("export")(export)


def export(
    design: Annotated[
        str, typer.Argument(metavar="DESIGN", help="A design's file, or a ready design's name.")
    ],
    outputs: Annotated[
        list[Path],
        typer.Option(
            "-o", "--output", metavar="FILE", help="A .csv, .tif or .png file. Can be repeated."
        ),
    ],
    shape: Annotated[
        str | None,
        typer.Option(
            "--shape",
            metavar="ROWSxCOLUMNS",
            help="The sensor's size, such as 1080x1920. Default: one tile of a mask that repeats.",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option("--seed", metavar="N", help="The seed of a random pattern.")
    ] = 0,
) -> None:
    """Write a design's mask of filters for fabrication: optical densities, and positions in µm.

    The CSV file has a line for each pixel. The TIFF holds the densities themselves, and the PNG
    runs from white for clear glass to black for the densest filter.

    Example: hbe-sim export design.toml -o mask.csv -o mask.png
    """
    import numpy as np

    from hbe_sim.base.files import protect_inputs
    from hbe_sim.measures.fabrication import export_mask, mask_suffix
    from hbe_sim.simulation.design import load_design

    sensor, size = load_design(design), None if shape is None else _parse_shape(shape)
    for output in outputs:
        mask_suffix(output)
        protect_inputs(output, [design, *sensor.mask_options.values()])
    for output in outputs:
        densities = export_mask(sensor, output, size, seed)
    (rows, columns), pitch = densities.shape, sensor.camera.pixel_pitch
    values = [f"{value:.3f}" for value in np.unique(densities)]
    say(
        f"Wrote {', '.join(map(str, outputs))}: {'' if size else 'one tile of '}{rows} rows x "
        f"{columns} columns, {rows * pitch:g} µm high and {columns * pitch:g} µm wide. Optical "
        f"densities: {', '.join(values) if len(values) <= _MOST_LISTED else '0 to ' + values[-1]}."
    )


def _parse_shape(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×,]\s*([0-9]{1,9})\s*", text)):
        raise InputError(f"the shape is rows by columns, such as 1080x1920, not {text!r}")
    return int(found[1]), int(found[2])
