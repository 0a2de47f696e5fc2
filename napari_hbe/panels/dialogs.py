"""Asking the user for a file or a folder."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

import hbe_sim


def file_to_open(parent: QWidget, title: str, kinds: str) -> str:
    """Ask for a file; empty if the user cancels."""
    return str(QFileDialog.getOpenFileName(parent, title, "", kinds)[0])


def file_to_save(parent: QWidget, title: str, name: str, kinds: dict[str, str]) -> Path | None:
    """Ask where to save. ``kinds`` has a title for each suffix; a name without one gets one."""
    filters = {f"{text} (*{suffix})": suffix for suffix, text in kinds.items()}
    answer, chosen = QFileDialog.getSaveFileName(parent, title, name, ";;".join(filters))
    if not answer or Path(answer).suffix.lower() in kinds:
        return Path(answer) if answer else None
    file = Path(answer + filters.get(chosen, next(iter(kinds))))
    if file.exists():  # the dialog has not asked about this one
        raise hbe_sim.FileError(f"{file} exists; to replace it, give its whole name")
    return file


def folder_to_save(parent: QWidget, title: str) -> str:
    """Ask for a folder; empty if the user cancels."""
    return str(QFileDialog.getExistingDirectory(parent, title))
