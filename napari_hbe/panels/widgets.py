"""Small controls that every panel uses. Whatever text they are given stays plain text."""

import html
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QButtonGroup,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Control = TypeVar("Control", bound=QWidget)
SPACING = 4


def label(text: str = "", *, wrap: bool = False) -> QLabel:
    """A label that never takes its text for HTML. A wrapping one never widens its panel."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    if wrap:
        widget.setWordWrap(True)
        widget.setMinimumWidth(1)
    return widget


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML, so it is given HTML, which it also wraps."""
    return f"<qt>{html.escape(text)}</qt>" if text else ""


def with_tip(control: Control, text: str) -> Control:
    """``control``, with ``text`` as its tooltip."""
    control.setToolTip(tooltip(text))
    return control


def button(text: str, tip: str, action: Callable[[], None]) -> QPushButton:
    """A push button. ``action`` must be a method of a widget, so that it goes when that does."""
    control = with_tip(QPushButton(text), tip)
    control.clicked.connect(action)
    return control


def combo(items: Iterable[tuple[str, Any]] = (), tip: str = "") -> QComboBox:
    """A list of texts with their values, which no long name widens."""
    control = with_tip(wheel_proof(QComboBox()), tip)
    control.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    control.setMinimumContentsLength(4)
    control.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    for text, value in items:
        control.addItem(text, value)
    return control


def row(*controls: QWidget) -> QWidget:
    """Controls side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    for control in controls:
        layout.addWidget(control)
    return holder


def column(parent: QWidget | None = None) -> QVBoxLayout:
    """A tight vertical layout."""
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    return layout


def form(*rows: tuple[str, QWidget]) -> QFormLayout:
    """A tight layout of captions and controls."""
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for caption, control in rows:
        layout.addRow(label(caption), control)
    return layout


def swatch(colour: str) -> QIcon:
    """A small square of colour."""
    square = QPixmap(12, 12)
    square.fill(QColor(colour))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Disabled)
    return icon


def wheel_proof(control: Control) -> Control:
    """Scrolling a panel past ``control`` will not change its value."""
    widget: Any = control
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelFilter(widget))
    return control


class _WheelFilter(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


class Switch(QWidget):
    """A row of buttons of which at most one is down."""

    def __init__(self, tips: dict[str, str]) -> None:
        super().__init__()
        self.group = QButtonGroup(self)
        self.buttons = {name: with_tip(QPushButton(name), tip) for name, tip in tips.items()}
        for control in self.buttons.values():
            control.setCheckable(True)
            self.group.addButton(control)
        column(self).addWidget(row(*self.buttons.values()))

    def mark(self, name: str) -> None:
        """Press this button, or none if there is no such."""
        self.group.setExclusive(False)
        for own, control in self.buttons.items():
            control.setChecked(own == name)
        self.group.setExclusive(True)
