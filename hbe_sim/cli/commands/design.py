"""``hbe-sim design``: which mask and which levels, for a camera and a range or some scenes."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.cli.arguments import (
    CorrectFaults,
    MethodName,
    ReportFolder,
    Settings,
    Threads,
    parse_settings,
)
from hbe_sim.cli.columns import print_table, printable
from hbe_sim.cli.console import progress_bar, say
from hbe_sim.cli.shot_flags import ShotFlags, with_shot_flags


def register(app: typer.Typer) -> None:
    searched = "mask levels mask_settings exposure_time exposure_stops"
    of_one_scene = "object velocity crop transfer"
    app.command("design")(with_shot_flags(design, *searched.split(), *of_one_scene.split()))


def design(
    scenes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENE]...", help="Image files or builtin:NAME to design for."),
    ] = None,
    output: ReportFolder = Path("design"),
    stops: Annotated[
        float | None,
        typer.Option(metavar="N", help="The dynamic range that the sensor must cover, in stops."),
    ] = None,
    min_snr: Annotated[
        float,
        typer.Option(
            metavar="DB", help="The range starts where the signal-to-noise ratio reaches this."
        ),
    ] = 0.0,
    held_out: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SCENE",
            help="A scene that the search does not see, on which the winner is then scored. Can "
            "be repeated. Default: every second scene.",
        ),
    ] = None,
    *,
    shot: ShotFlags,
    max_levels: Annotated[
        int, typer.Option(metavar="N", help="The most exposure levels that a mask may have.")
    ] = 4,
    patterns: Annotated[
        str,
        typer.Option(
            metavar="LIST", help="The patterns to try. Sets of levels are ranked on the first."
        ),
    ] = "blue-noise,shuffled,regular,random",
    shortlist: Annotated[
        int,
        typer.Option(
            metavar="N", help="How many of the most promising sets of levels to reconstruct."
        ),
    ] = 5,
    pixels: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="How many pixels of each scene to reconstruct for each candidate. More take "
            "longer.",
        ),
    ] = 100_000,
    method: MethodName = None,
    settings: Settings = None,
    correct_faults: CorrectFaults = False,
    threads: Threads = None,
) -> None:
    """Find the best mask for a range in stops, or for your scenes.

    A noise model picks promising exposure levels, and the share of the pixels for each. The best
    few are then simulated, reconstructed and ranked. The winner is compared with a plain sensor
    on scenes that the search did not see. Of a --design, everything but its mask is kept.

    Example: hbe-sim design --stops 18
    """
    from hbe_sim.base.files import protect_inputs
    from hbe_sim.design.report import DESIGN, ranking_table, write_design_report
    from hbe_sim.design.search import search_design
    from hbe_sim.reports.files import check_report_folder
    from hbe_sim.simulation.scenes.reading import read_scene, scene_conditions

    inputs = [*(scenes or ()), *(held_out or ()), *shot.files()]
    check_report_folder(output, inputs)
    protect_inputs(output / DESIGN, inputs)
    sensor, searched, unseen = shot.sensor(), _named(scenes), _named(held_out)
    own = {
        name: shot.conditions(source)
        for name, source in (searched | unseen).items()
        if scene_conditions(source).is_timed
    }
    for name, conditions in own.items():  # scenes with no unit are lit as brightly as this one
        median = conditions.luminances(read_scene((searched | unseen)[name]))["median"]
        shot = replace(shot, luminance=shot.luminance or f"{median:.2g}")
    with progress_bar("Searching") as progress:
        found = search_design(
            sensor,
            {name: read_scene(source) for name, source in searched.items()},
            stops=stops,
            min_snr=min_snr,
            held_out={name: read_scene(source) for name, source in unseen.items()},
            own_conditions=own,
            conditions=shot.conditions(),
            correct_faults=correct_faults,
            max_levels=max_levels,
            patterns=patterns,
            shortlist=shortlist,
            pixels=pixels,
            method=method,
            options=parse_settings(settings),
            threads=threads,
            progress=progress,
        )
        report = write_design_report(found, output)
    print_table(ranking_table(found).texts(), left=2)
    typer.echo("\n" + printable(found.verdict))
    say(f"Saved {output / DESIGN} for `hbe-sim simulate --design`. Open {report.absolute()}")


def _named(sources: list[str] | None) -> dict[str, str]:
    """Scenes by their file names, or by their paths where two names are alike."""
    paths = {source: Path(source).name for source in sources or ()}
    names = list(paths.values())
    return {name if names.count(name) == 1 else source: source for source, name in paths.items()}
