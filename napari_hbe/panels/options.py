"""Controls generated from a list of options: a method's, a mask's, an effect's or the camera's."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from magicgui import widgets
from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

from hbe_sim import Option
from napari_hbe.panels.widgets import Fold, column, fields, label, tame, wheel_proof, with_tip

_AUTOMATIC = "auto"
_SPIN_LIMIT = 10**9


class OptionForm(QWidget):
    """One control for each option. All but the first ``shown`` are folded away."""

    edited = Signal()

    def __init__(
        self,
        options: Sequence[Option],
        shown: int | None = None,
        captions: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._options = {option.name: option for option in options}
        self._widgets = {option.name: _widget(option) for option in options}
        self.controls = {name: widget.native for name, widget in self._widgets.items()}
        rows = []
        for name, control in self.controls.items():
            caption = (captions or {}).get(name, name.replace("_", " "))
            rows.append((caption, with_tip(wheel_proof(control), _help(self._options[name]))))
            # Half a number is no value, so a line counts as edited only when it is left.
            signals = "activated", "toggled", "valueChanged", "editingFinished"
            next(getattr(control, s) for s in signals if hasattr(control, s)).connect(self.edited)
        count = len(rows) if shown is None or len(rows) <= shown + 1 else shown
        layout = column(self)
        layout.addWidget(fields(*rows[:count]))
        rest = rows[count:]
        self.more = Fold(f"{len(rest)} more options", fields(*rest)) if rest else None
        if self.more:
            layout.addWidget(self.more)

    def values(self) -> dict[str, Any]:
        """The options that differ from their defaults, checked."""
        values = {}
        for name, option in self._options.items():
            given = _read(self._widgets[name])
            if isinstance(given, str) and given in ("", _text(option.default).strip()):
                continue
            if (value := option.parse(given)) != option.default:
                values[name] = value
        return values

    def as_typed(self) -> dict[str, Any]:
        """What the controls hold, unchecked, where that is not the default."""
        typed = {name: _read(widget) for name, widget in self._widgets.items()}
        defaults = {name: option.default for name, option in self._options.items()}
        return {k: v for k, v in typed.items() if _text(v) != _text(defaults[k]).strip()}

    def add_heading(self, text: str, before: str) -> None:
        """Put a line of bold text above an option's control."""
        heading, holder = label(text), cast(Any, self.controls[before].parent())
        heading.setStyleSheet("font-weight: bold")
        holder.layout().insertRow(
            holder.layout().getWidgetPosition(self.controls[before])[0], heading
        )

    def show_values(self, values: Mapping[str, Any]) -> None:
        """Put these in the controls, and their defaults in the others."""
        for name, option in self._options.items():
            _write(self._widgets[name], values.get(name, option.default))


def _widget(option: Option) -> Any:
    """Numbers with a fraction get a line of text, since they span decades and may be ``1/200``."""
    widget: Any
    if option.choices or (option.type is bool and option.optional):
        values = [None] * option.optional + list(option.choices or (True, False))
        names = {None: _AUTOMATIC} | ({} if option.choices else {True: "yes", False: "no"})
        widget = widgets.ComboBox(choices=[(names.get(v, str(v)), v) for v in values])
        tame(widget.native)
    elif option.type is bool:
        widget = widgets.CheckBox(text="")
    elif _fits_a_counter(option):
        low = max(-_SPIN_LIMIT if option.minimum is None else option.minimum, -_SPIN_LIMIT)
        high = min(_SPIN_LIMIT if option.maximum is None else option.maximum, _SPIN_LIMIT)
        widget = widgets.SpinBox(value=int(low), min=int(low), max=int(high))
        widget.step = 1
        widget.native.setKeyboardTracking(False)
    else:
        widget = widgets.LineEdit()
        widget.native.setPlaceholderText(_text(option.default) or _AUTOMATIC * option.optional)
    _write(widget, option.default)
    return widget


def _fits_a_counter(option: Option) -> bool:
    """magicgui's spin box cannot read "auto", so an optional number gets a line of text."""
    if option.type is not int or option.optional:
        return False
    return option.default is None or abs(option.default) <= _SPIN_LIMIT


def _read(widget: Any) -> Any:
    return widget.value.strip() if isinstance(widget, widgets.LineEdit) else widget.value


def _write(widget: Any, value: Any) -> None:
    if isinstance(widget, widgets.LineEdit):
        widget.value = _text(value)
    elif isinstance(widget, widgets.SpinBox):
        widget.native.setValue(int(value))
    elif not isinstance(widget, widgets.ComboBox) or value in widget.choices:
        widget.value = value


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
