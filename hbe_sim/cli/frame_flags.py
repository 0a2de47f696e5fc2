"""The flags that describe a real sensor's frame. Their names are `open_capture`'s keywords."""

from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hbe_sim.model.frame_layout import FRAME_SETTINGS, FrameLayout

RealCamera = Annotated[
    str | None,
    typer.Option(
        "--camera",
        metavar="NAME",
        help="The sensor's gain, noise and levels, as a preset or a TOML file. Default: what "
        "the frame's file says, or else a rough estimate.",
    ),
]


# How to find the pixels in a file: a flag for each field of `FrameLayout`, holding its text.
if TYPE_CHECKING:
    LayoutFlags = FrameLayout
else:
    LayoutFlags = make_dataclass(
        "LayoutFlags",
        [
            (s.name, Annotated[str | None, typer.Option(metavar=s.form, help=s.help)], None)
            for s in FRAME_SETTINGS
        ],
        frozen=True,
    )


@dataclass(frozen=True)
class FrameFlags(LayoutFlags):
    """All that a user may know about one frame."""

    frame: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Which frame to take from a file that holds several. The first is 0."
        ),
    ] = None
    camera: RealCamera = None
    mask: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|auto|none",
            help="The sensor's mask: an image, or a tile that repeats. auto finds a repeating "
            "mask in the frame, and none takes the sensor to be plain. Default: the file's own "
            "mask, or dual ISO if the frame shows it.",
        ),
    ] = None
    levels: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="The exposures that the mask's values stand for, such as 1,16."
        ),
    ] = None
    mechanism: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="How the pixels get different exposures: optical (by filters), time or gain. "
            "Default: what the file or the camera says, or else optical.",
        ),
    ] = None
    exposure_time: Annotated[
        str | None,
        typer.Option(
            metavar="SECONDS",
            help="The exposure time, such as 1/200. Default: what the file says, or else 1.",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """As `open_capture` takes them."""
        return dict(vars(self))


@dataclass(frozen=True)
class PlaneFlags(FrameFlags):
    """Those, and how the pixels were read if each has several planes."""

    design: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="The sensor's readouts, camera, mask and colour filters, as a design from "
            "`hbe-sim list designs` or a TOML file. Other flags override it.",
        ),
    ] = None
    readouts: Annotated[
        list[str] | None,
        typer.Option(
            "--readout",
            metavar="KEY=VALUE,...",
            help="How a plane was read, such as gain=4,read_noise=0.83,well=5400. Repeat it for "
            "each, in the order of the files or of the pages of one file.",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """As `open_capture` takes them."""
        from hbe_sim.cli.shot_flags import parse_readouts

        return vars(self) | {"readouts": self.readouts and parse_readouts(self.readouts)}
