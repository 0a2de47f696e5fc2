"""A sensor's decompanding table in a file: its knee points, or a value for every code."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hbe_sim.base.errors import InputError
from hbe_sim.base.files import existing_file, expanded
from hbe_sim.base.spelling import fold
from hbe_sim.io.number_grid import parse_grid
from hbe_sim.io.text import read_text
from hbe_sim.model.frame_layout import FEWEST_CODES, FrameLayout

_FILE_NAME = re.compile(r"\.[a-z]{2,}\s*$", re.IGNORECASE)


def layout_with_table(settings: Mapping[str, Any], folder: Path = Path()) -> FrameLayout:
    """The layout with these settings, where ``decompand`` may name a file in ``folder``."""
    return FrameLayout.of(
        {
            name: _read_table(folder / expanded(value))
            if fold(name) == "decompand" and _is_file_name(value)
            else value
            for name, value in settings.items()
        }
    )


def _is_file_name(value: object) -> bool:
    return isinstance(value, os.PathLike) or bool(
        isinstance(value, str) and _FILE_NAME.search(value)
    )


def _read_table(path: Path) -> object:
    """Two columns or two rows are codes and their values. One gives the value of every code."""
    from hbe_sim.io.pictures import decoding

    file = existing_file(path)
    if file.suffix.lower() == ".npy":
        with decoding(file, ".npy"):
            grid = np.atleast_2d(np.load(file, allow_pickle=False))
    else:
        text = re.sub(r"(?<=\d) *: *(?=[-\d])", ",", read_text(file, fallback="cp1252"))
        grid = parse_grid(text.split("\n"), str(file), has_titles=True, dtype=np.float64)
    table = grid.ravel() if 1 in grid.shape else grid if grid.shape[1] == 2 else grid.T
    if grid.shape[1] == 1 and len(grid) < FEWEST_CODES:
        raise InputError(f"{file} has one short column; give the codes and their linear values")
    # A datasheet lists the linear input first. The codes span the narrower range.
    if table.ndim == 2 and np.ptp(table[:, 0]) > np.ptp(table[:, -1]):
        table = table[:, ::-1]
    try:
        return FrameLayout(decompand=table.tolist()).decompand
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
