"""Running a study: only what its folder does not hold yet."""

import threading
import warnings
from typing import Any

from hbe_sim.base.errors import Cancelled, HbeWarning, InputError
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import parse_integer
from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.metrics import clear_shares
from hbe_sim.evaluation.results import OK
from hbe_sim.reports.files import check_report_folder, write_report_files
from hbe_sim.reports.tables import write_csv
from hbe_sim.restoration.cluster import dask_client
from hbe_sim.restoration.runner import available_threads
from hbe_sim.sweeps.dispatch import dispatch
from hbe_sim.sweeps.identity import Keys
from hbe_sim.sweeps.journal import Journal
from hbe_sim.sweeps.report import OLDER_RESULTS, sweep_page
from hbe_sim.sweeps.study import LIMIT, PLAIN_OPTIONS, PLAIN_READOUTS, Run, Study
from hbe_sim.sweeps.study_file import load_study

_COLUMNS = (
    *("scene", "camera", "mask", "levels", "method", "seed", "status"),
    *("psnr", "pu21_psnr", "ssim", "seconds", "ciede2000", "saturated"),
    *("cfa", "exposure_time", "white_luminance"),
    *("mechanism", "shutter_time", "clipped", "exposure_rule", LIMIT),
    *(PLAIN_OPTIONS, "clearly_better", "clearly_worse", "mosaic_pu21_psnr", "bits_per_pixel"),
    PLAIN_READOUTS,
)


def sweep(
    study: Study | PathLike,
    folder: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> list[dict[str, Any]]:
    """Run every combination in a study, and write its report.

    Runs that are already in the folder are kept, so the same call resumes a sweep or extends it.

    Parameters
    ----------
    study
        The study's TOML file.
    folder
        Where the finished runs, ``results.csv`` and ``report.html`` go.
    scheduler
        The address of a Dask scheduler. Without one, worker processes are started on this machine,
        so a script must call this under ``if __name__ == "__main__":``.
    workers
        How many processes to start; by default one for each core. Scores do not depend on it.
    progress, cancel
        As for `reconstruct`.

    Returns
    -------
    list of dict
        The rows of ``results.csv``, one for each run.
    """
    sweeper = Sweep(study if isinstance(study, Study) else load_study(study), folder)
    sweeper.work(scheduler, workers, progress, cancel)
    return sweeper.finish()


class Sweep:
    """A study and what its folder holds of it. Making one writes nothing."""

    def __init__(self, study: Study, folder: PathLike) -> None:
        check_report_folder(folder, study.files)
        self.study, self.folder = study, expanded(folder)
        self._identity, self._journal = Keys(study), Journal(self.folder)
        self._keys = {run: self._identity.key(run) for run in study.runs()}
        self._failures: dict[str, dict[str, Any]] = {}

    def left(self) -> list[Run]:
        """The runs with no stored outcome; of runs that must score alike, only one."""
        done = self._journal.outcomes
        return list({key: run for run, key in self._keys.items() if key not in done}.values())

    def older(self) -> list[dict[str, Any]]:
        """The stored results of earlier releases, each with the reasons why it would now differ."""
        outcomes = self._journal.outcomes
        rows = [labels | outcomes[key] for key, labels in self._journal.labels.items()]
        return [
            {"exposure_rule": "highlights (release 0.1)", **row, "would_differ": _changes(row)}
            for row in rows
            if row.get("status") == OK and "parts" not in row
        ]

    def work(
        self,
        scheduler: str | None,
        workers: int | None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        """Do what is left. A failure is not stored, so the next sweep tries it again."""
        if workers is not None and scheduler is not None:
            raise InputError("a scheduler has its own workers; give it or a count of workers")
        count = available_threads() if workers is None else parse_integer(workers, "workers", 1)
        runs, finished = self.left(), 0
        if not runs:
            return

        def tick() -> None:
            if cancel is not None and cancel.is_set():
                raise Cancelled("cancelled")
            if progress is not None:
                progress(finished / len(runs))

        with dask_client(scheduler, min(count, len(runs))) as client:
            sources = self._identity.sources
            for run, outcome in dispatch(client, runs, self.study.scenes, sources, tick):
                if outcome["status"].startswith("failed"):
                    self._failures[self._keys[run]] = outcome
                else:
                    self._journal.add(self._keys[run], run.labels(), outcome)
                finished += 1
        if progress is not None:
            progress(1.0)

    def finish(self) -> list[dict[str, Any]]:
        """Write ``results.csv`` and ``report.html``, and return the rows."""
        outcomes = self._failures | self._journal.outcomes
        columns = list(dict.fromkeys([*_COLUMNS, *self.study.setting_names()]))
        records = [run.labels() | outcomes[key] for run, key in self._keys.items()]
        for run, record in zip(self._keys, records, strict=True):
            plain = outcomes[self._identity.key(run.rival())] if run.mask else {}
            if "parts" in record and "parts" in plain:
                shares = clear_shares(record["parts"], plain["parts"])
                record["clearly_better"], record["clearly_worse"] = shares
        rows = [{column: record.get(column) for column in columns} for record in records]
        caveats = list(dict.fromkeys(text for r in records for text in r.get("warnings", ())))
        if older := self.older():
            kept = list(dict.fromkeys(name for row in older for name in row if name != "warnings"))
            write_csv(self.folder / OLDER_RESULTS, kept, older)
        page = sweep_page(self.study, rows, caveats, len(older))
        write_report_files(self.folder, page, columns, rows)
        for text in caveats:
            warnings.warn(text, HbeWarning, stacklevel=3)
        return rows


def _changes(row: dict[str, Any]) -> str:
    """What releases 0.1 and 0.2 did otherwise in a run of this kind."""
    reasons = {
        "exposed for the highlights": "exposure_rule" not in row,
        "exposed by another search": row.get("exposure_rule") == "best",
        "scored on the mosaic, not the picture": row.get("cfa", "mono") != "mono",
        "scored against the light before the lens": row.get("lens_blur"),
        "clipped highlights were not rebuilt": row.get("clipped", True),
        "not told of all the noise": any(map(row.get, ("dsnu", "row_noise", "adc_bits"))),
        "run without the study's options": row.get("method") == PLAIN_SENSOR,
        "any highlights over 1,000 times the median darkened the rest": True,
    }
    return "; ".join(reason for reason, applies in reasons.items() if applies)
