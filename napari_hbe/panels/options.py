"""Controls generated from a list of options: a method's, a mask pattern's or the camera's."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit, QPushButton, QSpinBox, QWidget

from hbe_sim import Option
from napari_hbe.panels.widgets import column, combo, form, label, wheel_proof, with_tip

_AUTOMATIC = "auto"
_SPIN_LIMIT = 10**9


class OptionForm(QWidget):
    """One control for each option. All but the first ``shown`` are folded away."""

    edited = Signal()

    def __init__(
        self, options: Sequence[Option], shown: int, captions: Mapping[str, str] | None = None
    ) -> None:
        super().__init__()
        self._options = {option.name: option for option in options}
        self.controls = {option.name: self._control(option) for option in options}
        self._folded = QWidget()
        self._count = len(options) - shown if len(options) > shown + 1 else 0
        self.more = QPushButton(self)
        self.more.setCheckable(True)
        self.more.setStyleSheet("text-align: left; background: transparent; padding: 1px")
        self.more.toggled.connect(self._unfold)
        first, rest = form(), form()
        for index, option in enumerate(options):
            caption = (captions or {}).get(option.name, option.name.replace("_", " "))
            title = with_tip(label(caption), _help(option))
            target = first if index < len(options) - self._count else rest
            target.addRow(title, with_tip(self.controls[option.name], _help(option)))
        for fields in (first, rest):
            fields.setContentsMargins(12, 0, 0, 0)
        self._folded.setLayout(rest)
        layout = column(self)
        layout.addLayout(first)
        layout.addWidget(self.more)
        layout.addWidget(self._folded)
        self.more.setVisible(self._count > 0)
        self._unfold(False)

    def values(self) -> dict[str, Any]:
        """The options that differ from their defaults, checked."""
        values = {}
        for name, option in self._options.items():
            given = _read(self.controls[name], option)
            if isinstance(given, str) and given in ("", _text(option.default).strip()):
                continue
            if (value := option.parse(given)) != option.default:
                values[name] = value
        return values

    def as_typed(self) -> list[Any]:
        """What the controls hold, unchecked."""
        return [_read(self.controls[name], option) for name, option in self._options.items()]

    def _unfold(self, is_open: bool) -> None:
        self._folded.setVisible(is_open)
        self.more.setText("▾ fewer" if is_open else f"▸ {self._count} more")

    def _control(self, option: Option) -> QWidget:
        if option.choices or (option.type is bool and option.optional):
            return self._list(option)
        if option.type is bool:
            box = QCheckBox()
            box.setChecked(bool(option.default))
            box.toggled.connect(self.edited)
            return box
        if _fits_a_counter(option):
            return self._counter(option)
        line = QLineEdit(_text(option.default))
        line.setPlaceholderText(_text(option.default) or _AUTOMATIC * option.optional)
        line.editingFinished.connect(self.edited)
        return line

    def _list(self, option: Option) -> QComboBox:
        values = [None] * option.optional + list(option.choices or (True, False))
        names = {None: _AUTOMATIC} | ({} if option.choices else {True: "yes", False: "no"})
        control = combo((names.get(value, str(value)), value) for value in values)
        control.setCurrentIndex(values.index(option.default) if option.default in values else 0)
        control.activated.connect(self.edited)
        return control

    def _counter(self, option: Option) -> QSpinBox:
        """An optional one reads "auto" one step under its minimum."""
        control = wheel_proof(QSpinBox())
        low = max(-_SPIN_LIMIT if option.minimum is None else option.minimum, -_SPIN_LIMIT)
        high = min(_SPIN_LIMIT if option.maximum is None else option.maximum, _SPIN_LIMIT)
        control.setRange(int(low) - option.optional, int(high))
        control.setSpecialValueText(_AUTOMATIC * option.optional)
        control.setValue(control.minimum() if option.default is None else int(option.default))
        control.setKeyboardTracking(False)
        control.valueChanged.connect(self.edited)
        return control


def _fits_a_counter(option: Option) -> bool:
    """A spin box holds 32 bits, and needs a minimum to put "auto" under."""
    if option.type is not int or (option.optional and option.minimum is None):
        return False
    return option.default is None or abs(option.default) <= _SPIN_LIMIT


def _read(control: Any, option: Option) -> Any:
    if isinstance(control, QComboBox):
        return control.currentData()
    if isinstance(control, QCheckBox):
        return control.isChecked()
    if isinstance(control, QSpinBox):
        is_automatic = option.optional and control.value() == control.minimum()
        return None if is_automatic else control.value()
    return control.text().strip()


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def _help(option: Option) -> str:
    low, high = option.minimum, option.maximum
    if low is not None and high is not None:
        return f"{option.help} From {low:.10g} to {high:.10g}.".strip()
    if low is not None or high is not None:
        bound = f"least {low:.10g}" if high is None else f"most {high:.10g}"
        return f"{option.help} At {bound}.".strip()
    return option.help
