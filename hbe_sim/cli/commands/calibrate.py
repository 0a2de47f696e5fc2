"""``hbe-sim calibrate``: a camera file from flat and dark frames."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.base.errors import InputError
from hbe_sim.base.spelling import find_name
from hbe_sim.cli.console import progress_bar, say
from hbe_sim.cli.flag_groups import with_flag_groups
from hbe_sim.cli.frame_flags import LayoutFlags


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(with_flag_groups(calibrate))


def calibrate(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="A folder of flat and dark frames, an EMVA 1288 descriptor, or one raw file.",
        ),
    ],
    layout: LayoutFlags,
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="DIR",
            help="The folder for camera.toml, its maps and report.html. If the name ends with "
            ".toml, it is the camera's file, and the others go beside it.",
        ),
    ] = Path("calibration"),
    camera: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A camera file whose [frames] table says how to read the frames. "
            "Its figures are not used.",
        ),
    ] = None,
    mechanism: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="How the mask's levels are made, for the camera file to record: optical, time or "
            "gain. Flats cannot tell times from filters.",
        ),
    ] = None,
    crop: Annotated[
        int | None,
        typer.Option(metavar="N", help="Use only the central N x N pixels, where light is even."),
    ] = None,
) -> None:
    """Measure a camera's gain, noise, fixed patterns and mask.

    The method is photon transfer (EMVA 1288). A folder needs two or more darks, with 'dark' in
    their names, and two or more flats at each of several brightnesses, in any format that
    reconstruct reads. One ordinary raw file gives a rough gain and read noise.
    """
    from hbe_sim.base.files import protect_inputs, write_text
    from hbe_sim.cameras.calibration.measuring import measure_sensor
    from hbe_sim.io.camera_files import map_paths, save_camera
    from hbe_sim.model.camera import MECHANISMS
    from hbe_sim.reports.calibration import calibration_page, figures

    mechanism = mechanism and find_name(mechanism, MECHANISMS, "mechanism")
    is_file = output.suffix.lower() == ".toml"
    camera_file = output if is_file else output / "camera.toml"
    report_file = output.with_suffix(".html") if is_file else output / "report.html"
    with progress_bar("Calibrating") as progress:
        calibration = measure_sensor(
            source, crop=crop, progress=progress, camera=camera, **vars(layout)
        )
    if mechanism:
        if calibration.mechanism not in (None, mechanism):
            raise InputError(
                f"the flats show that the levels are made by {calibration.mechanism}; "
                "leave out --mechanism"
            )
        measured = calibration.camera.replace(mask_mechanism=mechanism)
        calibration = dataclasses.replace(calibration, camera=measured, mechanism=mechanism)
    written = [camera_file, *map_paths(calibration.camera, camera_file).values()]
    for file in *written, report_file:
        protect_inputs(file, [*calibration.files, source, camera])
    page = calibration_page(calibration, str(camera_file))
    save_camera(calibration.camera, camera_file)
    write_text(report_file, page)
    for name, value, _ in figures(calibration):
        typer.echo(f"{name:<21}{value}")
    say(f"Wrote {', '.join(map(str, written))} and {report_file}.")
