"""A list of registered methods or mask patterns, with the options of the chosen one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

from hbe_sim import MaskPattern, Method
from napari_hbe.panels.options import OptionForm
from napari_hbe.panels.widgets import column, combo, discard, pick, tooltip

Listing = Callable[[], Sequence[Method] | Sequence[MaskPattern]]
_CAPTIONS = {"tile": {"layout": "level numbers"}}


class Chooser(QWidget):
    """The options of the entry chosen in ``choice``, which the panel places itself.

    Each entry keeps its settings while another is chosen.
    """

    edited = Signal()

    def __init__(self, listing: Listing, shown: int | None = None) -> None:
        super().__init__()
        self._listing, self._shown = listing, shown
        self.entries: dict[str, Any] = {}
        self.forms: dict[str, OptionForm] = {}
        self._layout = column(self)
        self.choice = combo()
        self.choice.currentIndexChanged.connect(self._show_options)
        self.choice.activated.connect(self.edited)
        self.refresh()

    @property
    def name(self) -> str:
        """The chosen entry's."""
        return str(self.choice.currentData())

    def choose(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        """Choose an entry, and set its options if they are given."""
        self.refresh()
        pick(self.choice, name)
        if options is not None and name in self.forms:
            self.forms[name].show_values(options)

    def options(self, name: str) -> dict[str, Any]:
        """An entry's options that the user has changed."""
        return self.forms[name].values() if name in self.forms else {}

    def refresh(self) -> None:
        """Take in what has been registered since, in the console for example."""
        for entry in self._listing():
            if self.entries.get(entry.name) is not entry:
                self.entries[entry.name] = entry
                if old := self.forms.pop(entry.name, None):
                    discard(old)
                self.add(getattr(entry, "title", entry.name), entry.name, entry.summary)
        self._show_options()

    def add(self, title: str, name: str, summary: str) -> None:
        """List a name, if it is not there yet."""
        if self.choice.findData(name) < 0:
            self.choice.addItem(title, name)
        index = self.choice.findData(name)
        self.choice.setItemData(index, tooltip(summary), Qt.ItemDataRole.ToolTipRole)

    def _show_options(self) -> None:
        entry = self.entries.get(self.name)
        if entry is not None and entry.name not in self.forms:
            self.forms[entry.name] = OptionForm(
                entry.options, self._shown, _CAPTIONS.get(entry.name)
            )
            self.forms[entry.name].edited.connect(self.edited)
            self._layout.addWidget(self.forms[entry.name])
        for name, options in self.forms.items():
            options.setVisible(name == self.name)
        self.choice.setToolTip(self.choice.currentData(Qt.ItemDataRole.ToolTipRole) or "")
