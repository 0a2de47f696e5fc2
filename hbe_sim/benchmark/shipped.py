"""The scores of the built-in methods, which come with the package so that nobody need run them."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.files import new_file
from hbe_sim.benchmark.scoring import COLUMNS, Row
from hbe_sim.reports.tables import write_csv

SHIPPED = "shipped"
FOLDER = Path(__file__).with_name("built-in")
_NUMBERS = ("pu21_psnr", "psnr", "ssim", "ciede2000", "seconds")


@cache
def shipped_rows() -> tuple[Row, ...]:
    """Each row names the code that made it, which need not be the code that is installed."""
    rows = []
    text = (FOLDER / "scores.csv").read_text("utf-8")
    with np.load(FOLDER / "details.npz") as details:
        for cells in csv.DictReader(io.StringIO(text)):
            numbers = {name: float(cells[name]) if cells[name] else None for name in _NUMBERS}
            values: dict[str, Any] = cells | numbers
            rows.append(Row(**values, detail=details.get(_place(Row(**values)))))
    return tuple(rows)


def ship(rows: Sequence[Row]) -> None:
    """Make ``rows`` the ones that come with the package."""
    rows = [replace(row, source=SHIPPED) for row in rows]
    write_csv(FOLDER / "scores.csv", COLUMNS, map(asdict, rows))
    details: dict[str, Any] = {_place(row): row.detail for row in rows if row.detail is not None}
    with new_file(FOLDER / "details.npz") as stream:
        np.savez_compressed(stream, **details)


def _place(row: Row) -> str:
    return f"{row.method}/{row.track}/{row.scene}"
