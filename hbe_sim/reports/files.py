"""The two files that a comparison and a sweep both end in."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hbe_sim.base.errors import FileError
from hbe_sim.base.files import PathLike, expanded, new_files, protect_inputs
from hbe_sim.reports.tables import csv_text

REPORT, RESULTS = "report.html", "results.csv"


def check_report_folder(folder: PathLike, inputs: Sequence[PathLike | None] = ()) -> None:
    """Refuse, before long work, a folder that the files could not be written in. Makes nothing."""
    target = expanded(folder)
    try:
        nearest = next(path for path in (target, *target.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise FileError(f"cannot write in {folder}: {nearest} is a file; name a folder")
        for name in (REPORT, RESULTS):
            if (target / name).is_dir():
                raise FileError(f"cannot write {target / name}: it is a folder; move it away")
            protect_inputs(target / name, inputs)
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise FileError(
            f"cannot write in {folder}: {error.strerror}; choose another folder"
        ) from error


def write_report_files(
    folder: PathLike, page: str, columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> Path:
    """Write both files. Neither replaces an older one until both are written."""
    target = expanded(folder)
    texts = {REPORT: page, RESULTS: csv_text(columns, rows)}
    with new_files([target / name for name in texts]) as streams:
        for stream, text in zip(streams, texts.values(), strict=True):
            stream.write(text.encode("utf-8", "replace"))
    return target / REPORT
