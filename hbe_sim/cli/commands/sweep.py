"""``hbe-sim sweep``: cross the values of a study file, and rank the designs."""

from pathlib import Path
from typing import Annotated

import typer

from hbe_sim.base.errors import HbeError
from hbe_sim.cli.arguments import ReportFolder, Scheduler
from hbe_sim.cli.columns import print_table, printable
from hbe_sim.cli.console import progress_bar, say

_PRINTED = 10


def register(app: typer.Typer) -> None:
    app.command("sweep")(sweep)


def sweep(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY", help="A TOML file that lists values. Every combination of them is run."
        ),
    ],
    output: ReportFolder,
    scheduler: Scheduler = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many processes to use on this machine. Default: one for each core.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the study and count its runs.")
    ] = False,
) -> None:
    """Run a study of many designs, here or on a Dask cluster.

    Finished runs are kept in DIR, so the same command resumes a sweep or extends it.
    The shortest study is one line:

    \b
      scenes = ["builtin:studio"]
    """
    from hbe_sim.evaluation.results import OK
    from hbe_sim.reports.files import REPORT, RESULTS
    from hbe_sim.sweeps.ranking import rank
    from hbe_sim.sweeps.report import older_runs_text, ranking_table, sweep_verdicts
    from hbe_sim.sweeps.study_file import load_study
    from hbe_sim.sweeps.sweep import Sweep

    study = load_study(file)
    job = Sweep(study, output)
    left = len(job.left())
    say(f"{study.summary()}. {study.run_count - left:,} done, {left:,} to do.")
    if older := len(job.older()):
        say(older_runs_text(older))
    if dry_run:
        return
    if left:
        say("A worker's first run is slow if it has kernels to compile; that is not timed.")
    with progress_bar("Sweeping") as progress:
        job.work(scheduler, workers, progress)
        rows = job.finish()
    problems = [row["status"] for row in rows if row["status"] != OK]
    if len(problems) == len(rows):
        raise HbeError(f"no run gave a result ({problems[0]}); see {output / RESULTS}")
    if standings := rank(study, rows):
        print_table(ranking_table(study, standings, _PRINTED).texts())
    for sentences in sweep_verdicts(study, standings):
        typer.echo("\n" + printable(" ".join(sentences).strip()))
    if problems:
        failed = sum(status.startswith("failed") for status in problems)
        say(f"Refused: {len(problems) - failed:,} runs. Failed: {failed:,}. The report says why.")
    say(f"Open {(output / REPORT).absolute()} in a browser. Every run is in {RESULTS} beside it.")
