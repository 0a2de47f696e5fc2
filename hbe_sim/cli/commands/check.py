"""``hbe-sim check``: whether a design meets a file of requirements."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbe_sim.cli.columns import print_table, printable

if TYPE_CHECKING:
    from hbe_sim.measures.check import Check, Outcome

FAILED = 3  # bad input is 1, and a wrong command line 2


def register(app: typer.Typer) -> None:
    app.command("check")(check)


def check(
    design: Annotated[
        str, typer.Argument(metavar="DESIGN", help="A design's file, or a ready design's name.")
    ],
    requirements: Annotated[
        Path, typer.Argument(metavar="REQUIREMENTS", help="A TOML file such as the one above.")
    ],
) -> None:
    """Say whether a design meets your requirements, all at one exposure, and by what margin.

    The exit code is 0 for a pass, 3 for a fail, and 1 or 2 for bad input. The figures are predicted
    for one pixel. Their definitions follow open implementations, not the standards' texts.

    The file needs shutter_time and at least one requirement:

    \b
        shutter_time = "1/60"          # the longest allowed
        f_number = 1.8
        scene = "builtin:night-road"   # its flare veils all else; a file needs a luminance
        flare = 0.002                  # in place of the design's
        dynamic_range = "100 dB"       # or in stops
        bits_per_pixel = 28            # at most
        snr = { at_least = 10, from = 1, to = 20000 }  # dB, cd/m²; or a list of such spans
        contrast_detection = { at_least = "80%", contrast = 0.2, from = 5, to = 5000 }
        yield = "95%"                  # of the specimens; by default all must pass
        specimens = 200
        [flicker]
        frequency = 97                 # these three default to the scene's lamps
        duty = 0.1
        luminance = 5000
        detection_index = "99%"        # at least
        mitigation_probability = "80%" # at least
        modulation_index = "10%"       # at most
        [tolerances]                   # plus or minus, on any figure of the design
        dark_noise = "20%"
        crosstalk = 0.01
        readouts.sensitivity = "5%"
    """
    from hbe_sim.measures.check import check_design

    result = check_design(design, requirements)
    typer.echo(printable(_headline(result, design)) + "\n")
    print_table(_table(result), left=2)
    if remarks := _remarks(result):
        typer.echo("\n" + "\n".join(map(printable, remarks)))
    if not result.passed:
        raise typer.Exit(FAILED)


def _headline(result: "Check", name: str) -> str:
    from hbe_sim.evaluation.verdict import seconds_text

    shutter, longest = map(seconds_text, (result.shutter_time, result.longest_shutter_time))
    if all(outcome.margin >= 0 for outcome in result.outcomes):
        text = f"meets every requirement at a shutter time of {shutter} (limit {longest})"
        text += "." if result.passed else ", but too few of its specimens do."
    else:
        text = f"meets them all at no shutter time up to {longest}. It does best at {shutter}."
    return f"{'PASS' if result.passed else 'FAIL'}: {name} {text}"


def _table(result: "Check") -> list[list[str]]:
    rows = [["", "Requirement", "Needs", "Has", "Margin", "Specimens"]]
    rows += [[*_cells(outcome), _percent(outcome.share)] for outcome in result.outcomes]
    return rows if result.specimens > 1 else [row[:-1] for row in rows]


def _cells(outcome: "Outcome") -> list[str]:
    def text(value: float, digits: int) -> str:
        return f"{float(f'{value:.{digits}g}'):,.10g} {outcome.unit}".replace(" %", "%")

    unit = {"%": "points", "cd/m²": "dB"}.get(outcome.unit, outcome.unit)
    extra = 2 if -0.5 < outcome.margin < 0 else 0  # digits, so that a narrow miss shows as one
    return [
        "pass" if outcome.margin >= 0 else "FAIL",
        outcome.name,
        f"{'<=' if outcome.is_maximum else '>='} {text(outcome.limit, 6)}",
        text(outcome.value, 3 + extra) if math.isfinite(outcome.value) else "saturated",
        f"{outcome.margin:+.{1 + extra}f} {unit}" if math.isfinite(outcome.margin) else "",
    ]


def _remarks(result: "Check") -> list[str]:
    from hbe_sim.evaluation.verdict import seconds_text

    remarks = []
    if result.specimens > 1:
        remarks.append(
            f"{_percent(result.share)} of {result.specimens:,} specimens pass, and "
            f"{_percent(result.least_share)} must. Tolerances: {', '.join(result.tolerances)}."
        )
    for outcome in result.outcomes:
        if outcome.met_at is not None:
            remarks.append(f"{outcome.name}: would pass at {seconds_text(outcome.met_at)}.")
        elif outcome.margin < 0:
            remarks.append(f"{outcome.name}: fails at every allowed shutter time.")
    return [*remarks, *result.notes]


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
