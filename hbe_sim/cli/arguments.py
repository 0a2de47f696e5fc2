"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.base.errors import InputError

MethodName = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="NAME",
        help="The reconstruction method, from `hbe-sim list methods`. Default: hbe.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set an option of the method. Can be repeated."
    ),
]
Cfa = Annotated[
    str | None,
    typer.Option(
        "--cfa",
        metavar="FILTERS",
        help="The colour filters: a Bayer order such as RGGB, quad-RGGB, nona-RGGB, x-trans, RGBW, "
        "RCCB, or any tile row by row, such as RG/WB. Default: monochrome.",
    ),
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", help="The random seed of the mask and the noise.")
]
Threads = Annotated[
    int | None,
    typer.Option(
        "--threads", metavar="N", help="How many threads to use. Default: one for each core."
    ),
]
CorrectFaults = Annotated[
    bool,
    typer.Option(
        "--correct-faults",
        help="Correct the faults that the camera states, such as crosstalk and hot pixels.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Work on a Dask cluster, such as tcp://HOST:8786."
    ),
]
Scene = Annotated[
    str, typer.Argument(metavar="SCENE", help="An image file, or builtin:NAME from `hbe-sim list`.")
]
ReportFolder = Annotated[
    Path,
    typer.Option("-o", "--output", metavar="DIR", help="Folder for report.html and results.csv."),
]


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    """``KEY=VALUE`` pairs as a dictionary of text; whoever takes them checks the values."""
    pairs = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{setting!r} is not a setting; write KEY=VALUE, such as preset=fast")
        pairs[key.strip()] = value.strip()
    return pairs
