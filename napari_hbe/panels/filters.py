"""Choosing a colour filter array by name, or typing any other."""

from typing import Any, cast

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QComboBox

import hbe_sim
from napari_hbe.panels.widgets import tame, with_tip

MONO = "mono"


class CfaChoice(QComboBox):
    """``unset`` is the title of a first entry that leaves the choice to someone else."""

    edited = Signal()

    def __init__(self, tip: str, unset: str = "") -> None:
        super().__init__()
        self._unset = unset
        with_tip(tame(self), f"{tip} Type any other tile row by row, such as RG/GC.")
        self.addItems([unset] * bool(unset) + [MONO, *hbe_sim.CFA_NAMES])
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)
        self._field = cast(Any, self.lineEdit())
        for signal in (self.activated, self._field.editingFinished):
            signal.connect(self.edited)

    def value(self) -> Any:
        """The text, as `hbe_sim.Design` and `hbe_sim.open_capture` take it."""
        text = self.currentText().strip()
        return None if text in ("", self._unset) else text

    def show_cfa(self, cfa: hbe_sim.Cfa | None) -> None:
        """By its name, if it has one."""
        names = {hbe_sim.Cfa(name): name for name in hbe_sim.CFA_NAMES}
        text = MONO if cfa is None else names.get(cfa, cfa)
        self.setCurrentIndex(self.findText(text))
        self.setEditText(text)
        self._field.setCursorPosition(0)
