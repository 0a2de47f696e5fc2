"""Running the benchmark, and writing what it found."""

import base64
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from hbe_sim.base.errors import Cancelled, HbeError, InputError, UnsupportedError, one_line
from hbe_sim.base.files import PathLike, expanded
from hbe_sim.base.progress import Progress
from hbe_sim.base.spelling import fold, parse_integer
from hbe_sim.benchmark import figures, tables
from hbe_sim.benchmark.entrants import Entrant, choose_entrants
from hbe_sim.benchmark.exchange import Pictures
from hbe_sim.benchmark.folder import Folder
from hbe_sim.benchmark.scoring import COLUMNS, Row, detail_of, scores_of
from hbe_sim.benchmark.shipped import shipped_rows
from hbe_sim.benchmark.standings import standings_of
from hbe_sim.benchmark.suite import Case, Suite, own_suite, shipped_suite
from hbe_sim.evaluation.digest import digest
from hbe_sim.evaluation.results import OK
from hbe_sim.model.method import Method
from hbe_sim.registry.discovery import list_methods
from hbe_sim.reports.pages import figure_bytes
from hbe_sim.reports.tables import csv_text
from hbe_sim.sweeps.identity import source_digest

FILES = ("scores.csv", "table.md", "table.tex", "crops.png", "time.png")


def run_benchmark(
    folder: PathLike,
    methods: str | Iterable[str | Method] | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    imported: Mapping[str, PathLike] | None = None,
    scenes: PathLike | None = None,
    side: int | None = None,
    rerun: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Score methods on the benchmark, beside the shipped scores of the built-in ones.

    The suite is twelve scenes of 128 x 128 pixels, each captured by six sensors. Its raw frames
    come with the package, so everyone scores the very same ones. Finished work is kept in the
    folder, and is used again as long as the code, the options and the capture are the same.

    Parameters
    ----------
    folder
        Gets ``scores.csv``, ``table.md``, ``table.tex``, ``crops.png`` and ``time.png``. No file
        that the benchmark did not write is replaced.
    methods
        Names or `Method` objects. Options may follow a name, as in ``"hbe preset=fast"``, and
        ``"all"`` is every method with each of its presets. By default they are the registered
        methods that have no shipped scores, or none if there are pictures to import.
    options
        ``KEY`` sets an option of every method that has it, and ``METHOD.KEY`` of one.
    imported
        Folders of pictures that were made elsewhere, by the names that their rows get.
        ``hbe-sim benchmark --export`` writes the captures to make them from.
    scenes, side
        A folder of your own scenes to run instead. The busiest square of ``side`` pixels, 128 by
        default, is cut from each, and photographed by the same rules.
    rerun
        Do not use finished work again. This is for a method that depends on a file outside its
        package, such as a network's weights, which its checksum cannot cover.
    threads
        How many tiles of a large scene run at once. The scores do not depend on it.
    progress
        Called with the share done, from 0 to 1.

    Returns
    -------
    list of dict
        The rows of ``scores.csv``: one for each method, track and scene.

    Examples
    --------
    >>> import hbe_sim
    >>> def as_measured(observation):
    ...     return observation.values + observation.lower_bound
    >>> rows = hbe_sim.run_benchmark("results", [hbe_sim.Method("mine", as_measured)])
    >>> sorted({row["track"] for row in rows if row["method"] == "mine" and row["status"] == "ok"})
    ['mono-random', 'mono-repeating', 'motion']
    """
    output = Folder(folder)
    suite = choose_suite(output, scenes, side)
    job = Benchmark(suite, output, methods, options or {}, imported or {}, rerun)
    rows = job.work(threads, progress)
    job.write(rows)
    return [{name: getattr(row, name) for name in COLUMNS} for row in rows]


def choose_suite(output: Folder, scenes: PathLike | None, side: int | None) -> Suite:
    """The shipped suite, or that of a user's scenes."""
    if scenes is None:
        if side is not None:
            raise InputError("the shipped scenes have a fixed side; give your own, or leave it out")
        return shipped_suite()
    if os.path.realpath(expanded(scenes)) == os.path.realpath(output.path):
        raise InputError(f"{scenes} holds the scenes; choose another folder for the results")
    return own_suite(scenes, side)


class Benchmark:
    """One run: who takes part, what is left to do, and the files that it ends in."""

    def __init__(
        self,
        suite: Suite,
        folder: Folder,
        methods: str | Iterable[str | Method] | None,
        options: Mapping[str, Any],
        imported: Mapping[str, PathLike],
        rerun: bool = False,
    ) -> None:
        folder.check(FILES)
        self.suite, self.folder = suite, folder
        shipped = [row for row in shipped_rows() if row.suite == suite.version]
        if methods is None:
            scored = {row.method for row in shipped}
            methods = [] if imported else [m for m in list_methods() if m.name not in scored]
        self.entrants: list[Entrant | Pictures] = [*choose_entrants(methods, options)]
        running = {entrant.columns["method"] for entrant in self.entrants}
        self.shipped = [row for row in shipped if row.method not in running]
        taken = {fold(name) for name in (*running, *(row.method for row in shipped))}
        for name, path in imported.items():
            if not name.strip() or fold(name) in taken:
                raise InputError(
                    f"the pictures in {path} cannot be called {name!r}, which is empty or taken; "
                    "name them as in --import NAME=FOLDER"
                )
            self.entrants.append(Pictures(name, path, suite))
        if not (self.entrants or self.shipped):
            raise InputError("there is no method to run; name one of those in `hbe-sim list`")
        self._finished = {} if rerun else folder.journal.outcomes
        # hbe-sim's own code observes, develops and scores, so it is a part of every result.
        self._core = source_digest("hbe_sim")
        self._version = metadata.version("hbe-sim")

    def finished(self) -> int:
        """How many results the folder already holds."""
        keys = (self._key(entrant, case) for entrant in self.entrants for case in self.suite.cases)
        return sum(key in self._finished for key in keys)

    def work(self, threads: int | None = None, progress: Progress | None = None) -> list[Row]:
        """Every row, shipped ones included, in an order that depends on nothing but their names."""
        threads = None if threads is None else parse_integer(threads, "threads", 1)
        if self.entrants:  # a folder that cannot be written in fails now
            self.folder.remember(self.suite.version, {"suite": self.suite.version}, {})
        rows: list[Row] = []
        for entrant in self.entrants:
            for case in self.suite.cases:
                rows.append(self._row(entrant, case, threads))
                if progress is not None:
                    progress(len(rows) / (len(self.entrants) * len(self.suite.cases)))
        return sorted([*self.shipped, *rows], key=lambda row: row.method)

    def write(self, rows: Sequence[Row]) -> None:
        """Write all of `FILES`."""
        standings = standings_of(rows)
        texts = csv_text(COLUMNS, map(vars, rows)), tables.markdown(rows), tables.latex(rows)
        drawn = figures.crop_figure(self.suite, standings), figures.time_figure(standings)
        contents = [text.encode("utf-8", "replace") for text in texts]
        self.folder.write(dict(zip(FILES, [*contents, *map(figure_bytes, drawn)], strict=True)))

    def _key(self, entrant: Entrant | Pictures, case: Case) -> str | None:
        about_case = case.name, case.checksum, case.is_shown
        return entrant.key and digest(self._core, entrant.key, about_case)

    def _row(self, entrant: Entrant | Pictures, case: Case, threads: int | None) -> Row:
        labels = {"method": entrant.columns["method"], "track": case.track.name}
        labels["scene"], key = case.scene, self._key(entrant, case)
        outcome = self._finished.get(key or "") or _attempt(entrant, case, threads)
        if key and outcome["status"] == OK:  # a failure may pass, so it is tried again next time
            self.folder.remember(key, labels, outcome)
        values: dict[str, Any] = entrant.columns | labels | outcome
        if "detail" in outcome:
            flat = np.frombuffer(base64.b64decode(outcome["detail"]), "<f2")
            values["detail"] = flat.reshape(detail_of(case.truth).shape)
        return Row(suite=self.suite.version, hbe_sim_version=self._version, **values)


def _attempt(entrant: Entrant | Pictures, case: Case, threads: int | None) -> dict[str, Any]:
    """What came of one case, in the form in which the journal stores it."""
    try:
        picture, seconds = entrant.picture(case, threads)
        outcome: dict[str, Any] = {"status": OK, **scores_of(picture, case)}
    except Cancelled:
        raise
    except (HbeError, MemoryError) as error:
        verb = "refused" if isinstance(error, UnsupportedError) else "failed"
        return {"status": f"{verb}: {one_line(error)}"}
    if seconds is not None:
        outcome["seconds"] = float(f"{seconds:.3g}")
    if case.is_shown:
        outcome["detail"] = base64.b64encode(detail_of(picture).astype("<f2").tobytes()).decode()
    return outcome
