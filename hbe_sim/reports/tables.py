"""Tables for a page or a terminal, and CSV files that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from hbe_sim.base.files import PathLike, write_text

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


class Column(NamedTuple):
    """``value`` gives a row's text, or its number for the format ``form``; None is an empty cell.

    ``best`` picks the number to print in bold. A terminal leaves out what ``is_detail``.
    """

    heading: str
    value: Callable[[Any], Any]
    form: str = ""
    best: Callable[..., float] | None = None
    is_detail: bool = False


class Table(NamedTuple):
    """A row for each of ``items``. One that ``is_baseline`` is shaded, and is never the best."""

    columns: Sequence[Column]
    items: Sequence[Any]
    is_baseline: Callable[[Any], bool] = lambda _: False

    def cells(self, details: bool = True) -> list[list[tuple[str, str]]]:
        """The headings, then the rows, as text and style. Empty columns are left out."""
        shown = []
        for column in (c for c in self.columns if details or not c.is_detail):
            values = list(map(column.value, self.items))
            rivals = [v for v, i in zip(values, self.items, strict=True) if not self.is_baseline(i)]
            best = column.best and column.best({*rivals} - {None}, default=None)
            if any(value not in (None, "") for value in values):
                heading = column.heading, "number" * bool(column.form)
                shown.append([heading, *(_styled(value, column.form, best) for value in values)])
        return [list(row) for row in zip(*shown, strict=True)]

    def texts(self) -> list[list[str]]:
        """For a terminal."""
        return [[text for text, _ in row] for row in self.cells(details=False)]


def _styled(value: Any, form: str, best: object) -> tuple[str, str]:
    if value is None or not form:
        return str(value or ""), ""
    sign = ("good" if value > 0 else "bad") if "+" in form else ""
    return form.format(value), f"number {sign} {'best' * (value == best)}"


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """A header and one line for each row. A missing value or None is an empty cell."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return stream.getvalue()


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write `csv_text` atomically, as UTF-8."""
    write_text(path, csv_text(columns, rows))


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return f"{value:.8g}" if isinstance(value, float) else str(value)
    text = " ".join(str(value).split())
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in text.split(";")
    )
