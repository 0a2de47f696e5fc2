"""``hbe-sim compose``: an SVE capture from a bracket of raw files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbe_sim.cli.arguments import parse_settings
from hbe_sim.cli.console import progress_bar, say
from hbe_sim.cli.flag_groups import with_flag_groups
from hbe_sim.cli.frame_flags import LayoutFlags, RealCamera

if TYPE_CHECKING:
    from hbe_sim.cameras.brackets.bracket import BracketFrame


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(with_flag_groups(compose))


def compose(
    frames: Annotated[
        list[Path],
        typer.Argument(
            metavar="FRAMES",
            help="Shots of one scene at different exposures, in any order, or their folder.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help="The capture to write: .sve or .dng."),
    ],
    layout: LayoutFlags,
    mask: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="A pattern, or a mask's file. The smallest value in a file stands for the "
            "darkest frame.",
        ),
    ] = "random",
    mask_set: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Set an option of the pattern. Can be repeated."),
    ] = None,
    camera: RealCamera = None,
    align: Annotated[
        bool, typer.Option("--align", help="Align the frames with the middle one.")
    ] = False,
    nearest: Annotated[
        bool,
        typer.Option(
            "--nearest",
            help="Align without interpolating. This keeps the noise as it is, but leaves edges "
            "rougher.",
        ),
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The random seed of the mask.")] = 0,
) -> None:
    """Make a masked sensor's capture from a bracket of shots.

    The shots may be raw files or lab frames. Each pixel comes from the shot that the mask names.
    The exposure levels are measured on the shots, and the merged bracket is stored in the capture,
    so that results can be scored against it.
    """
    from hbe_sim.base.files import protect_inputs
    from hbe_sim.cameras.brackets.reading import bracket_files, read_bracket
    from hbe_sim.io.captures import check_capture_name
    from hbe_sim.io.mask_files import is_mask_file
    from hbe_sim.registry.discovery import get_mask_pattern

    check_capture_name(output)
    options = parse_settings(mask_set)
    if not is_mask_file(mask):
        get_mask_pattern(mask)
    files = bracket_files(frames, mask)
    protect_inputs(output, [*files, mask, camera])
    with progress_bar("Composing") as progress:
        bracket = read_bracket(
            files,
            camera=camera,
            align="nearest" if nearest else align,
            progress=lambda share: progress(0.85 * share),
            **vars(layout),
        )
        capture = bracket.compose(mask, seed=seed, **options)
        capture.save(output)
    typer.echo(_table(bracket.frames))
    say(f"Wrote {output}: {capture.shape[0]} x {capture.shape[1]}, {capture.cfa or 'monochrome'}.")


def _table(frames: "tuple[BracketFrame, ...]") -> str:
    def cell(value: float | None, style: str) -> str:
        return "-" if value is None else format(value, style)

    rows = [("frame", "level", "by tags", "shift px", "turn deg")]
    rows += [
        (
            frame.name,
            cell(frame.level, ".4g"),
            cell(frame.tagged_level, ".4g"),
            cell(frame.shift, ".1f"),
            cell(frame.rotation, "+z.3f"),
        )
        for frame in frames
    ]
    width = max(len(name) for name, *_ in rows)
    return "\n".join(name.ljust(width) + "".join(c.rjust(10) for c in row) for name, *row in rows)
