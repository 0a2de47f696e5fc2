"""``hbe-sim info``: what is in a file."""

from typing import Annotated

import typer

from hbe_sim.cli.columns import print_facts


def register(app: typer.Typer) -> None:
    app.command("info")(info)


def info(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="Or builtin:NAME, or the name of a camera preset."),
    ] = None,
) -> None:
    """Say what is in a file.

    It takes a capture, a raw file, a scene, a camera, a design or a study. With no file, it
    describes this installation.
    """
    from hbe_sim.cli import descriptions

    print_facts(descriptions.installation() if source is None else descriptions.describe(source))
