"""``hbe-sim info``: what is in a file."""

from typing import Annotated

import typer

from hbe_sim.cli.columns import print_facts
from hbe_sim.cli.flag_groups import with_flag_groups
from hbe_sim.cli.frame_flags import PlaneFlags


def register(app: typer.Typer) -> None:
    app.command("info")(with_flag_groups(info))


def info(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]", help="A file, builtin:NAME, or the name of a camera preset."
        ),
    ] = None,
    *,
    known: PlaneFlags,
) -> None:
    """Say what is in a file.

    It takes a capture, a sensor's frame, a scene, a camera, a design or a study. With no file, it
    describes this installation.

    For a frame it says whether each figure is from the header, estimated or assumed. Give it the
    flags that you will give to reconstruct, to check how the frame will be read.
    """
    from hbe_sim.cli import descriptions

    print_facts(
        descriptions.installation() if source is None else descriptions.describe(source, known)
    )
