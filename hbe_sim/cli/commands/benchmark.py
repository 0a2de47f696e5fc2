"""``hbe-sim benchmark``: score methods on the fixed suite, and write the tables for a paper."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.base.errors import HbeError, InputError
from hbe_sim.cli.arguments import Threads, parse_settings
from hbe_sim.cli.columns import print_table, printable
from hbe_sim.cli.console import progress_bar, say


def register(app: typer.Typer) -> None:
    app.command("benchmark")(benchmark)


def benchmark(
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="DIR", help="Folder for the tables and figures."),
    ],
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="The methods to run. Options may follow a name, as in 'hbe preset=fast', and "
            "'all' is every method with each preset. Default: those that have no shipped scores.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="[METHOD.]KEY=VALUE",
            help="Set an option of the methods that are run. Can be repeated.",
        ),
    ] = None,
    export: Annotated[
        bool,
        typer.Option(
            "--export", help="Only write the captures to DIR/captures, to reconstruct elsewhere."
        ),
    ] = False,
    imports: Annotated[
        list[str] | None,
        typer.Option(
            "--import",
            metavar="[NAME=]FOLDER",
            help="Score the pictures that were made from exported captures. Can be repeated.",
        ),
    ] = None,
    scenes: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Run your own scenes by the same rules instead."),
    ] = None,
    side: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Side of the square that is cut from each of them. Default: 128."
        ),
    ] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Do not use the finished work in DIR again.")
    ] = False,
    threads: Threads = None,
) -> None:
    """Score methods on a fixed suite, for a table that anyone can compare with.

    The scores of the built-in methods come with hbe-sim, so you need run only your own.
    Finished work is kept in DIR, so the same command resumes an interrupted run.
    """
    from hbe_sim.benchmark import tables
    from hbe_sim.benchmark.exchange import CAPTURES, export_captures
    from hbe_sim.benchmark.folder import Folder
    from hbe_sim.benchmark.running import FILES, Benchmark, choose_suite
    from hbe_sim.benchmark.shipped import SHIPPED
    from hbe_sim.benchmark.standings import standings_of
    from hbe_sim.evaluation.results import OK

    if export and (methods or settings or imports):
        raise InputError("--export only writes the captures; score in a command of its own")
    folder = Folder(output)
    suite = choose_suite(folder, scenes, side)
    if export:
        export_captures(suite, folder)
        say(f"Wrote {len(suite.cases)} captures. Read {output / CAPTURES / 'README.txt'} next.")
        return
    names = None if methods is None else ",".join(methods)
    job = Benchmark(suite, folder, names, parse_settings(settings), _named(imports or []), rerun)
    if job.entrants:
        running = ", ".join(entrant.columns["method"] for entrant in job.entrants)
        count, done = len(job.entrants) * len(suite.cases), job.finished()
        say(printable(f"Suite {suite.version}: {running}. {done} done, {count - done} to do."))
    else:
        say("These are the shipped scores. Name methods with --methods to run them here.")
    with progress_bar("Scoring") as progress:
        rows = job.work(threads, progress)
    job.write(rows)
    table = tables.score_table(standings_of(rows))
    typer.echo(table.caption)
    print_table(table.cells)
    own = [row for row in rows if row.source != SHIPPED]
    for problem in tables.problems(standings_of(own)):
        say(printable(problem))
    say(f"Wrote {', '.join(FILES)} in {output}.")
    if own and not any(row.status == OK for row in own):
        raise HbeError(f"nothing that was run got a score; see {output / FILES[0]}")


def _named(imports: list[str]) -> dict[str, str]:
    """Folders by their names, which are their own unless ``NAME=`` comes first."""
    named: dict[str, str] = {}
    for text in imports:
        name, _, path = text.partition("=")
        if not path or Path(text).is_dir():
            name, path = Path(os.path.abspath(text)).name, text  # noqa: PTH100, to keep a link's name
        if name in named:
            raise InputError(f"two folders are called {name!r}; name them as in NAME=FOLDER")
        named[name] = path
    return named
