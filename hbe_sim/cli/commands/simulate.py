"""``hbe-sim simulate``: photograph a scene through a mask."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.cli.arguments import Scene
from hbe_sim.cli.console import say
from hbe_sim.cli.shot_flags import ShotFlags, with_shot_flags


def register(app: typer.Typer) -> None:
    app.command("simulate")(with_shot_flags(simulate))


def simulate(
    scene: Scene,
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help="The capture to write: .sve or .dng."),
    ],
    shot: ShotFlags,
    frames: Annotated[
        int | None,
        typer.Option("--frames", metavar="N", help="Film so many frames into one .sve file."),
    ] = None,
    frame_rate: Annotated[
        str | None,
        typer.Option("--frame-rate", metavar="HZ", help="Frames per second. Default: 30."),
    ] = None,
) -> None:
    """Photograph or film an HDR scene with a simulated sensor, and save the raw frames.

    Example: hbe-sim simulate builtin:studio -o studio.sve --levels 1,4,16,64 --cfa RGGB
    """
    from hbe_sim.base.errors import InputError
    from hbe_sim.base.files import protect_inputs
    from hbe_sim.io.captures import check_capture_name, save_sequence
    from hbe_sim.simulation.pipeline import filming, photograph

    check_capture_name(output)
    protect_inputs(output, [scene, *shot.files()])
    design, conditions = shot.sensor(), shot.conditions(scene)
    image = shot.read_scene(scene)
    if frames is not None:
        captures = filming(image, design, conditions, frames, frame_rate or 30)
        capture = next(captures)
        save_sequence(itertools.chain([capture], captures), output)
    elif frame_rate is not None:
        raise InputError("a frame rate needs a sequence; add --frames")
    else:
        capture = photograph(image, design, conditions)
        capture.save(output)
    counts = {"frames": frames or 1, "planes": len(capture.planes)}
    stack = "".join(f"{count} {what} of " for what, count in counts.items() if count > 1)
    stops = conditions.exposure_stops
    unitless = f"{stops:+g} stops from automatic" if stops else "automatic exposure"
    exposure = f"{capture.exposure_time:.4g} s" if conditions.is_timed else unitless
    say(
        f"Wrote {output}: {stack}{capture.shape[0]} rows x {capture.shape[1]} columns, "
        f"{exposure}, {capture.saturated.mean():.1%} saturated, "
        f"{capture.underexposed.mean():.1%} under-exposed."
    )
    if parts := conditions.luminances(image):
        say("Scene in cd/m²: " + ", ".join(f"{k} {value:.3g}" for k, value in parts.items()) + ".")
