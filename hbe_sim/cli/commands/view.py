"""``hbe-sim view``: the viewer, found through an entry point so that the core needs no Qt."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from hbe_sim.base.errors import HbeError, one_line
from hbe_sim.cli.flag_groups import with_flag_groups
from hbe_sim.cli.frame_flags import PlaneFlags

_INSTALL = 'install it from the folder of the hbe-sim source with: pip install ".[gui]"'
_DISPLAY_VARIABLES = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"


def register(app: typer.Typer) -> None:
    app.command("view")(with_flag_groups(view))


def view(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]",
            help="A scene, builtin:NAME, a sensor's frame or a workspace. Default: a sample.",
        ),
    ] = None,
    *,
    known: PlaneFlags,
) -> None:
    """Design a sensor and compare results by eye, in napari.

    The flags describe a real sensor's frame, and can all be changed in the window. With any of
    them, a TIFF or PNG file opens as a raw frame and not as a scene.

    Example: hbe-sim view builtin:studio
    """
    launch = _launcher()
    # Without a screen Qt would abort the process.
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_VARIABLES)):
        raise HbeError(
            "there is no screen (DISPLAY is not set); use a desktop or ssh -X, "
            "or write a report with `hbe-sim compare`"
        )
    launch(file, **{name: value for name, value in known.keywords().items() if value is not None})


def _launcher() -> Callable[..., None]:
    from importlib import metadata  # slow to import

    point = next(iter(metadata.entry_points(group="hbe_sim.viewer")), None)
    if point is None:
        raise HbeError(f"no viewer is registered; {_INSTALL}")
    try:
        launch: Callable[..., None] = point.load()
    except ImportError as error:
        raise HbeError(f"the viewer needs the gui extra ({one_line(error)}); {_INSTALL}") from error
    return launch
