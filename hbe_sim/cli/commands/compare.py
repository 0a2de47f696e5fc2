"""``hbe-sim compare``: several methods or designs on one scene, as a report."""

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hbe_sim.base.errors import HbeError, InputError
from hbe_sim.cli.arguments import CorrectFaults, ReportFolder, Threads, parse_settings
from hbe_sim.cli.columns import print_table, printable
from hbe_sim.cli.console import progress_bar, say
from hbe_sim.cli.flag_groups import with_flag_groups
from hbe_sim.cli.frame_flags import FrameFlags
from hbe_sim.cli.shot_flags import ShotFlags

if TYPE_CHECKING:
    from hbe_sim.simulation.design import Design


def register(app: typer.Typer) -> None:
    app.command("compare")(with_flag_groups(compare, "design"))


def compare(
    context: typer.Context,
    scene: Annotated[
        str,
        typer.Argument(
            metavar="SCENE",
            help="An image file or builtin:NAME to photograph. Or a capture or a real sensor's "
            "frame, to reconstruct as it is.",
        ),
    ],
    output: ReportFolder,
    designs: Annotated[
        list[str] | None,
        typer.Option(
            "--design",
            "--designs",
            metavar="NAME",
            help="A design from `hbe-sim list designs`, or a TOML file. Repeat it, or give a list "
            "such as split-pixel,lofic, to compare designs. Other flags override each of them, but "
            "--levels leaves one without a mask as it is.",
        ),
    ] = None,
    *,
    shot: ShotFlags,
    known: FrameFlags,
    raw: Annotated[
        bool,
        typer.Option(
            "--raw", help="Take a TIFF, PNG, PGM or .npy file as a sensor's frame, not as a scene."
        ),
    ] = False,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--methods",
            "--method",
            metavar="LIST",
            help="The methods to run, such as hbe,plev. Default: those that `hbe-sim list` marks "
            "as compared, or for several designs the default method.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="[METHOD.]KEY=VALUE",
            help="Set an option of one method, or of each method that has it. Can be repeated.",
        ),
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Like --crop, but the whole scene is photographed first, and the shot is then "
            "cut.",
        ),
    ] = None,
    baselines: Annotated[
        bool,
        typer.Option(help="Also score a plain sensor and, for one design, a bracket of shots."),
    ] = True,
    shutter_scan: Annotated[
        bool,
        typer.Option(
            "--shutter-scan",
            help="Also plot score against shutter time, to show where the mask starts to pay.",
        ),
    ] = False,
    measures: Annotated[
        bool | None,
        typer.Option(
            "--measures/--no-measures",
            help="Add range, SNR and contrast detection against cd/m², resolution and flicker. "
            "Default: for several designs, or where lamps are pulsed.",
        ),
    ] = None,
    correct_faults: CorrectFaults = False,
    prnu: Annotated[
        bool,
        typer.Option(
            help="Correct each pixel's own gain (PRNU), as if the sensor had been calibrated."
        ),
    ] = True,
    white_luminance: Annotated[
        float,
        typer.Option(
            metavar="CD/M2",
            help="PU21 scores assume a display. This is how bright it shows the scene's white: its "
            "99.9th percentile, or 1,000 times its median if that is less.",
        ),
    ] = 4000.0,
    threads: Threads = None,
) -> None:
    """Score methods or designs on a scene, beside a plain sensor.

    Each method, design and baseline gets its own best exposure, unless you fix it.

    Example: hbe-sim compare builtin:interior -o interior --levels 1,4,16,64 --crop 256

    Example: hbe-sim compare builtin:night-road -o road --design filter-mask,split-pixel
    """
    from hbe_sim.evaluation import comparison
    from hbe_sim.evaluation.verdict import verdict
    from hbe_sim.reports.comparison import score_table, write_measured
    from hbe_sim.reports.files import check_report_folder
    from hbe_sim.reports.measured import Measurements

    names = [name for text in designs or () for name in _listed(text)]
    check_report_folder(output, [scene, *shot.files(), *names])
    subject = _subject(scene, shot, names, known, raw)
    with progress_bar("Comparing") as progress:
        result = comparison.compare(
            **subject,
            methods=",".join(methods) if methods else None,
            options=parse_settings(settings),
            region=region,
            baselines=baselines,
            shutter_scan=shutter_scan,
            correct_faults=correct_faults,
            use_prnu=prnu,
            white_luminance=white_luminance,
            name=Path(scene).name,
            threads=threads,
            progress=progress,
        )
        if not any(entry.reconstruction for entry in result.entries if not entry.is_baseline):
            reasons = "; ".join(e.status for e in result.entries if not e.reconstruction)
            raise HbeError(f"no method gave a result ({reasons})")
    with progress_bar("Writing the report") as progress:
        measured = Measurements(result, measures, progress)
        result = dataclasses.replace(result, command=_command(context))
        report = write_measured(result, measured, output)
    print_table(score_table(result, measured).texts(), left=3)
    typer.echo("\n" + printable(" ".join([*verdict(result), *measured.sentences()])))
    if _may_be_a_frame(scene, subject["scene"]):
        say(f"{scene} was taken as a scene to photograph. If it is a sensor's frame, add --raw.")
    say(f"Open {report.absolute()} in a browser. The figures are in results.csv beside it.")


def _listed(text: str) -> list[str]:
    """A file's name may hold a comma."""
    is_file = os.path.isfile(text)  # noqa: PTH113, which can raise
    return [text] if is_file else [name.strip() for name in text.split(",") if name.strip()]


def _sensor(shot: ShotFlags, name: str, has_rivals: bool) -> "Design":
    """Among several designs, only --mask puts a mask on one that has none."""
    from hbe_sim.simulation.design import load_design

    if has_rivals and shot.mask is None and load_design(name).mask == "none":
        shot = dataclasses.replace(shot, levels=None, mask_settings=None, mechanism=None)
    return dataclasses.replace(shot, design=Path(name)).sensor()


def _subject(
    source: str, shot: ShotFlags, designs: list[str], known: FrameFlags, raw: bool
) -> dict[str, Any]:
    """The arguments of `compare` that say what is reconstructed."""
    from hbe_sim.base.framing import parse_window
    from hbe_sim.cameras.frames.opening import open_capture
    from hbe_sim.evaluation.request import design_labels
    from hbe_sim.io.frames import is_never_a_scene

    shared = {name: value for name, value in vars(known).items() if name in vars(shot)}
    is_laid_out = known != FrameFlags(**shared) or known.mask == "auto"
    if not (raw or is_laid_out or is_never_a_scene(source)):
        scene = shot.read_scene(source)
        sensors = {
            label: _sensor(shot, name, len(designs) > 1)
            for name, label in zip(designs, design_labels(designs), strict=True)
        }
        return {
            "camera": sensors or shot.sensor(),
            "conditions": shot.conditions(source),
            "scene": scene,
        }
    if designs or shot != ShotFlags(crop=shot.crop, **shared):
        raise InputError(
            f"{source} is already a capture; of the flags for a shot it takes only --camera, "
            "--mask FILE, --levels, --mechanism, --cfa, --exposure-time and --crop"
        )
    capture = open_capture(source, **vars(known))
    return {"scene": capture.crop(parse_window(shot.crop, capture.shape, "the crop"))}


def _may_be_a_frame(source: str, subject: Any) -> bool:
    """Nothing in a grey picture says whether it is a scene or a sensor's frame."""
    from hbe_sim.io.frames import PICTURE_SUFFIXES

    return getattr(subject, "ndim", None) == 2 and source.lower().endswith(PICTURE_SUFFIXES)


def _command(context: typer.Context) -> str:
    """This command, with the flags that differ from their defaults."""
    from hbe_sim.evaluation.command_line import shell_text
    from hbe_sim.evaluation.selection import value_text

    words = ["hbe-sim", "compare", context.params["scene"]]
    for flag in context.command.params:
        value = context.params[str(flag.name)]
        if flag.name == "scene" or value == flag.default or value in (None, (), []):
            continue
        if isinstance(value, bool):
            words.append((flag.opts if value else flag.secondary_opts)[0])
            continue
        for item in value if isinstance(value, list | tuple) else [value]:
            words += [flag.opts[0], value_text(item)]
    return shell_text(words)
