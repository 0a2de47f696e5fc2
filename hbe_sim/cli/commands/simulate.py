"""``hbe-sim simulate``: photograph a scene through a mask."""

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
) -> None:
    """Photograph an HDR scene through a mask, and save the shot.

    Example: hbe-sim simulate builtin:studio -o studio.sve --levels 1,4,16,64 --cfa RGGB
    """
    from hbe_sim.base.files import protect_inputs
    from hbe_sim.io.captures import check_capture_name
    from hbe_sim.simulation.pipeline import photograph

    check_capture_name(output)
    protect_inputs(output, [scene, *shot.files()])
    design, conditions = shot.sensor(), shot.conditions()
    image = shot.read_scene(scene)
    capture = photograph(image, design, conditions)
    capture.save(output)
    stops = conditions.exposure_stops
    unitless = f"{stops:+g} stops from automatic" if stops else "automatic exposure"
    exposure = f"{capture.exposure_time:.4g} s" if conditions.is_timed else unitless
    say(
        f"Wrote {output}: {capture.shape[0]} rows x {capture.shape[1]} columns, "
        f"{exposure}, {capture.saturated.mean():.1%} saturated, "
        f"{capture.underexposed.mean():.1%} under-exposed."
    )
    if parts := conditions.luminances(image):
        say("Scene in cd/m²: " + ", ".join(f"{k} {value:.3g}" for k, value in parts.items()) + ".")
