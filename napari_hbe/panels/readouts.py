"""The controls of a design's readouts, its binning and its lens."""

from dataclasses import replace
from typing import Any

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QTabWidget

import hbe_sim
from hbe_sim import Design, Lens, Readout
from napari_hbe.panels.options import OptionForm
from napari_hbe.panels.widgets import Fold, button, discard, label, row

_LOADED = "as loaded"
_CAPTIONS = {
    "gain": "gain (DN/e-)",
    "read_noise": "read noise (e-)",
    "well": "well (e-)",
    "psf": "point spread file",
}


class PartForm(OptionForm):
    """A control for each setting of a `Readout` or a `Lens`, which starts from that part."""

    def __init__(self, part: Any) -> None:
        self._part, options = part, []
        for option in hbe_sim.list_settings(type(part)):
            value = getattr(part, option.name)
            is_typed = isinstance(value, str | int | float | None)
            note = " This value is assumed." * (option.name in getattr(part, "assumed", ()))
            options.append(
                replace(option, default=value if is_typed else _LOADED, help=option.help + note)
            )
        super().__init__(options, captions=_CAPTIONS)

    def part(self) -> Any:
        """The part with the user's changes, which no longer count as assumed."""
        changes = self.values()
        if assumed := getattr(self._part, "assumed", ()):
            changes["assumed"] = tuple(name for name in assumed if name not in changes)
        return replace(self._part, **changes)


class ReadoutEditor(Fold):
    """A tab for each readout. ``wanted`` asks the owner for the camera's own, to add to them."""

    edited = Signal()
    wanted = Signal()

    def __init__(self) -> None:
        self.tabs, self._source = QTabWidget(), ""
        self.add = button("Add a readout", "Read each pixel once more.", self._ask)
        self.remove = button("Remove", "Remove the readout that is shown.", self._remove)
        self.note = label("Each pixel is read once, as the camera states.", wrap=True)
        self.binning = OptionForm(hbe_sim.list_settings(Design))
        self.lens = PartForm(Lens())
        super().__init__(
            "Readouts, binning and lens",
            self.tabs,
            self.note,
            row(self.add, self.remove),
            self.binning,
            self.lens,
        )
        for signal in (self.binning.edited, self.lens.edited):
            signal.connect(self.edited)
        self.edited.connect(self._follow_edit)
        self._follow_edit()

    @property
    def readouts(self) -> list[PartForm]:
        """The form of each readout."""
        return [
            form
            for n in range(self.tabs.count())
            if isinstance(form := self.tabs.widget(n), PartForm)
        ]

    def values(self) -> dict[str, Any]:
        """These parts, checked, as `hbe_sim.Design` takes them."""
        readouts = [form.part() for form in self.readouts]
        return {
            "readouts": readouts,
            "lens": self.lens.part(),
            "source": self._source,
            **self.binning.values(),
        }

    def show_design(self, design: Design) -> None:
        """Take a design's parts. Those that the controls hold already stay as they are typed."""
        self._source = design.source
        self.binning.show_values(vars(design))
        if self._held() == (design.readouts, design.lens):
            return
        for form in self.readouts:
            self._drop(form)
        for readout in design.readouts:
            self.append(readout)
        self.tabs.setCurrentIndex(0)
        discard(self.lens)
        self.lens = PartForm(design.lens)
        self.lens.edited.connect(self.edited)
        inside: Any = self.content().layout()
        inside.addWidget(self.lens)
        self._follow_edit()

    def append(self, readout: Readout) -> None:
        """Give a further readout a tab."""
        form = PartForm(readout)
        form.edited.connect(self.edited)
        self.tabs.setCurrentIndex(self.tabs.addTab(form, ""))

    def _held(self) -> tuple[tuple[Readout, ...], Lens] | None:
        try:
            return tuple(form.part() for form in self.readouts), self.lens.part()
        except hbe_sim.HbeError:
            return None

    def _ask(self) -> None:
        self.wanted.emit()

    def _remove(self) -> None:
        self._drop(self.readouts[self.tabs.currentIndex()])
        self.edited.emit()

    def _drop(self, form: PartForm) -> None:
        self.tabs.removeTab(self.tabs.indexOf(form))
        discard(form)

    def _follow_edit(self) -> None:
        count = self.tabs.count()
        for index in range(count):
            self.tabs.setTabText(index, "Readout " * (index == 0) + str(index + 1))
        self.tabs.setVisible(count > 0)
        self.note.setVisible(count == 0)
        self.remove.setEnabled(count > 0)
        self.mark(self._held() != ((), Lens()) or bool(self.binning.values()))
