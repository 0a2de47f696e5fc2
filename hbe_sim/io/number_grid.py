"""A grid of numbers in text, as people type it and as spreadsheets save it in any locale."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np

from hbe_sim.base.arrays import Array, checked_image
from hbe_sim.base.errors import HbeWarning, InputError
from hbe_sim.base.spelling import parse_number

# Not a spreadsheet's error, such as #DIV/0! or #NV, whose row must not vanish.
_COMMENT = re.compile(r"#(?!N/?[ADV]\b|[¡¿]?[^\s,;a-z]+[!?])")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_MARKS = str.maketrans({"\u066b": ",", "\u066c": "'", "\u2019": "'", "\u200e": "", "\u200f": ""})
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+(?!\d)"
_WORD = re.compile(r"-$|[(\[]?(?!nan|inf)[^\W\d]", re.IGNORECASE)
_ONE_NUMBER = re.compile(r"\d+(,\d+([eE][-+]?\d+)?)?%?")


def parse_grid(
    lines: Sequence[str],
    what: str,
    *,
    zero_allowed: bool = True,
    has_titles: bool = False,
    dtype: type[np.floating] = np.float32,
) -> Array:
    """Rows of numbers as H x W. ``#`` starts a comment.

    With ``has_titles``, names of columns and a column of notes are expected, and are left out.

    The separator and the decimal mark are each found once, for the whole text. Where no value can
    be zero, ``0,5`` is a half and not two values.
    """
    texts = [unicodedata.normalize("NFKC", line).translate(_MARKS) for line in lines]
    declared = _DECLARED.fullmatch(texts[0]) if texts else None
    rows = {number: _COMMENT.split(text)[0].strip(" ") for number, text in enumerate(texts, 1)}
    rows = {number: text for number, text in rows.items() if text.strip(' \t,;|"')}
    if declared:
        del rows[1]
    rows = _without_titles(rows, what, has_titles)
    if not rows:
        raise InputError(f"{what} holds no numbers; write one row of them on each line")
    separator = declared[1] if declared else _separator([*rows.values()], what, zero_allowed)
    _check_no_gaps(rows, separator, what)
    cells = {number: _cells(text, separator) for number, text in rows.items()}
    if has_titles:
        cells = _without_notes(cells)
    mark = _decimal_mark({cell for row in cells.values() for cell in row}, separator, what)
    width, grid = len(next(iter(cells.values()))), []
    for number, row in cells.items():
        where = f"{what}, row {number}"
        values = {cell: _number(cell, mark, where) for cell in dict.fromkeys(row)}
        grid.append([values[cell] for cell in row])
        if len(row) != width:
            raise InputError(
                f"{where}, has {len(row)} values but the first has {width}; "
                "give every row the same number"
            )
    return checked_image(grid, what, dtype=dtype)


def parse_tile(text: str) -> Array:
    """Read a small tile of numbers as a user would type it.

    Parameters
    ----------
    text
        Rows parted by ``/``, ``;`` or line breaks, such as ``"1 8 / 64 512"``.

    Returns
    -------
    numpy.ndarray
        The tile, float32.
    """
    has_lines = "\n" in text.strip() or "/" in text
    return parse_grid(re.split(r"[/\n]" if has_lines else ";", text), "the tile")


def _without_titles(rows: dict[int, str], what: str, expected: bool) -> dict[int, str]:
    """Leading rows in which every cell starts with a letter are a title or column names."""
    for number, text in [*rows.items()][:-1]:
        cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]", text)]
        if not all(_WORD.match(cell) for cell in cells if cell):
            break
        if not expected:
            _warn(f"{what}, row {number}, holds no numbers and is skipped; start a title with #")
        del rows[number]
    return rows


def _without_notes(cells: dict[int, list[str]]) -> dict[int, list[str]]:
    """Without the columns that hold only words."""
    places = [(n, cell) for row in cells.values() for n, cell in enumerate(row) if cell]
    kept = {n for n, cell in places if not _WORD.match(cell)}
    return {k: [c for n, c in enumerate(row) if n in kept] or row for k, row in cells.items()}


def _separator(rows: Sequence[str], what: str, zero_allowed: bool) -> str:
    """A comma separates only if nothing else does. A space stands for any run of blanks."""
    bare = [re.sub(r'"[^"]*"', "1", row).strip() for row in rows]
    text = "\n".join(bare)
    for separator in ";", "|":
        if separator in text:
            return separator
    if all("\t" in row for row in rows) and not re.search(r",[ \t]", "\n".join(rows)):
        return "\t"
    if "," in text and not re.search(r"[^\s,][ \t]+[^\s,%]", text):
        return ";" if _is_one_column(bare, what, zero_allowed) else ","
    return "\t" if "\t" in text else " "


def _is_one_column(rows: Sequence[str], what: str, zero_allowed: bool) -> bool:
    """A single column with decimal commas looks like two columns."""
    if not all(_ONE_NUMBER.fullmatch(row) for row in rows):
        return False
    if any(re.search(r",0\d" if zero_allowed else r",0\d|^0,", row) for row in rows):
        return True
    is_ragged = any("," not in row for row in rows)
    if is_ragged:
        example = next(row for row in rows if "," in row)
        _warn(f"{what} is read as one column, with {example} as {example.replace(',', '.')}")
    return is_ragged


def _check_no_gaps(rows: dict[int, str], separator: str, what: str) -> None:
    """Empty cells may surround the grid. Rows that start in different columns lack a value."""
    if separator == " ":
        return
    bare = {n: re.sub(r'"[^"]+"', "1", row).replace('""', "") for n, row in rows.items()}
    filled = {n: [bool(cell.strip()) for cell in row.split(separator)] for n, row in bare.items()}
    # Tabs may also indent a typed grid, but then its rows do not end in empty cells.
    is_table = separator != "\t" or len(set(map(len, filled.values()))) == 1
    first = next(iter(filled.values()))
    for number, cells in filled.items():
        is_shifted = cells.index(True) != first.index(True)
        if is_table and (cells != first if separator == "\t" else is_shifted):
            raise InputError(f"{what}, row {number} or one above, has an empty cell; fill it in")


def _cells(row: str, separator: str) -> list[str]:
    parting = r"\s+" if separator == " " else re.escape(separator)
    # Empty cells around the grid are no part of it.
    row = row.replace('""', "").strip(f" \t{separator}")
    # The odd pieces are those between quotation marks.
    pieces = row.split('"')
    pieces[::2] = [re.sub(parting, "\n", piece) for piece in pieces[::2]]
    cells = [cell.strip() for cell in "".join(pieces).split("\n")]
    if separator != "\t":
        return cells
    # A typed grid mixes tabs with spaces, and may line its columns up with several.
    grouped = re.compile(_GROUPED % " " + r"([.,]\d+)?|.* %")
    return [
        part for cell in cells for part in ([cell] if grouped.fullmatch(cell) else cell.split())
    ]


def _decimal_mark(cells: set[str], separator: str, what: str) -> str:
    """1,024 and 1.024 can each be a thousand or about one; the other cells may tell which."""
    unclear = sorted(cell for cell in cells if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell))
    marks = set()
    for cell in cells.difference(unclear):
        if found := re.findall(r"[.,]", cell):
            is_grouping = found.count(found[-1]) > 1
            marks.add({".": ",", ",": "."}[found[-1]] if is_grouping else found[-1])
    if len(marks) > 1:
        raise InputError(f"{what} has both decimal points and decimal commas; use one of them")
    if marks or not unclear:
        return marks.pop() if marks else "."
    cell = next((cell for cell in unclear if "," in cell), unclear[0])
    if "," in cell and separator != ";":
        raise InputError(
            f"{what} holds {cell}, which may be {cell.replace(',', '')} or "
            f"{cell.replace(',', '.')}; write it as one of those"
        )
    if "." in cell and separator == ";":
        _warn(f"{what} holds {cell}, whose point is read as a decimal point, not as thousands")
    return "," if "," in cell else "."


def _number(cell: str, mark: str, where: str) -> float:
    thousands = "[ '.]" if mark == "," else "[ ',]"
    text = cell.removesuffix("%").strip()
    if whole := re.match(_GROUPED % thousands, text):
        text = re.sub(thousands, "", whole[0]) + text[whole.end() :]
    number = parse_number(text.replace(mark, "."), f"each value in {where},")
    return number / 100 if cell.endswith("%") else number


def _warn(message: str) -> None:
    warnings.warn(message, HbeWarning, stacklevel=2)
