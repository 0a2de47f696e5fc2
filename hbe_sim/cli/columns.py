"""Tables and facts for the terminal, as plain text on standard output."""

import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

import typer

_NARROWEST_TEXT = 30


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Aligned columns: the first ``left`` to the left, numbers to the right.

    The last cell of a row that is shorter than the first runs on over the remaining columns.
    """
    count = len(rows[0])
    cut = [row if len(row) == count else row[:-1] for row in rows]
    widths = [max(len(row[i]) for row in cut if i < len(row)) for i in range(count)]
    for row, cells in zip(rows, cut, strict=True):
        padded = [
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i])
            for i, cell in enumerate(cells)
        ]
        typer.echo(printable("  ".join([*padded, *row[len(cells) :]]).rstrip()))


def print_facts(facts: Mapping[str, str], indent: int = 0, width: int = 0) -> None:
    """Names in one column, at least ``width`` wide, and their text wrapped in another."""
    width = max([width, *map(len, facts)])
    room = max(shutil.get_terminal_size((100, 24)).columns - indent - width - 3, _NARROWEST_TEXT)
    for name, text in facts.items():
        lines = textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False) or [""]
        for label, line in zip([name] + [""] * len(lines), lines, strict=False):
            typer.echo(printable(f"{' ' * indent}{label.ljust(width)}  {line}".rstrip()))


def printable(text: str) -> str:
    """Text from a file or a plugin, with nothing that a terminal would obey or cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    plain = "".join(letter if letter.isprintable() else "?" for letter in text)
    return plain.encode(encoding, "replace").decode(encoding)
