"""Small controls that every panel uses. Whatever text they are given stays plain text."""

import html
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QColor, QIcon, QImage, QPixmap
from qtpy.QtWidgets import (
    QButtonGroup,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

import hbe_sim

Control = TypeVar("Control", bound=QWidget)
SPACING = 4
_LEAST_LIST_PIXELS = 60
_NO_LIMIT = 2**24 - 1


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


def seconds_text(seconds: float) -> str:
    """A time as photographers write it, such as ``1/60 s``."""
    return f"1/{float(f'{1 / seconds:.3g}'):.7g} s" if seconds < 0.3 else f"{seconds:.3g} s"


def rounded_text(value: float) -> str:
    """Three digits, written out, such as ``0.0123`` or ``123,000``."""
    return f"{float(f'{value:.3g}'):,.12g}"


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
    """A list of texts with their values."""
    control = with_tip(tame(QComboBox()), tip)
    for text, value in items:
        control.addItem(text, value)
    return control


def tame(control: QComboBox) -> QComboBox:
    """Keep a list from widening its panel for a long name, and from turning with the wheel."""
    control.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    control.setMinimumContentsLength(4)
    control.setMinimumWidth(_LEAST_LIST_PIXELS)
    control.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return wheel_proof(control)


def line(tip: str, placeholder: str = "", text: str = "") -> QLineEdit:
    """A field for one line of text."""
    control = with_tip(QLineEdit(text), tip)
    control.setPlaceholderText(placeholder)
    return control


def counter(tip: str, low: int, high: int) -> QSpinBox:
    """A field for a whole number, which counts as edited only when it is left."""
    control = with_tip(wheel_proof(QSpinBox()), tip)
    control.setRange(low, high)
    control.setKeyboardTracking(False)
    return control


def pick(control: QComboBox, value: object) -> None:
    """Choose the entry with this value, without announcing an edit."""
    control.setCurrentIndex(control.findData(value))


def discard(widget: QWidget) -> None:
    """Take a widget out of its panel for good."""
    widget.hide()
    widget.deleteLater()


def empty(group: QButtonGroup) -> None:
    """Discard every button of a group."""
    for old in group.buttons():
        group.removeButton(old)
        discard(old)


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


def stack(*parts: QWidget, on: QWidget | None = None) -> QWidget:
    """Controls one under the other, in a new widget or ``on`` the one that is given."""
    holder = QWidget() if on is None else on
    layout = column(holder)
    for part in parts:
        layout.addWidget(part)
    return holder


def fields(*rows: tuple[str, QWidget]) -> QWidget:
    """Captions beside their controls. Each caption has its control's tooltip."""
    holder = QWidget()
    layout = QFormLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for caption, control in rows:
        title = label(caption)
        title.setToolTip(control.toolTip())
        layout.addRow(title, control)
    return holder


def swatch(colour: str) -> QIcon:
    """A small square of colour."""
    square = QPixmap(12, 12)
    square.fill(QColor(colour))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Disabled)
    return icon


def pixmap_of(picture: hbe_sim.Array, zoom: int) -> QPixmap:
    """Red, green and blue from 0 to 1, with each pixel drawn as a square of ``zoom``."""
    height, width = picture.shape[:2]
    data = np.rint(255 * picture[..., :3]).astype(np.uint8).tobytes()
    image = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888)
    zoomed = image.scaledToWidth(width * zoom, Qt.TransformationMode.FastTransformation)
    return QPixmap.fromImage(zoomed)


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
        stack(row(*self.buttons.values()), on=self)

    @property
    def marked(self) -> str:
        """The name of the button that is down; empty if none is."""
        return next((name for name, control in self.buttons.items() if control.isChecked()), "")

    def mark(self, name: str) -> None:
        """Press this button, or none if there is no such."""
        self.group.setExclusive(False)
        for own, control in self.buttons.items():
            control.setChecked(own == name)
        self.group.setExclusive(True)


class Fold(QCollapsible):
    """Controls that stay out of sight until their title is clicked."""

    def __init__(self, title: str, *parts: QWidget) -> None:
        # The arrows are text, since icons would not follow the theme.
        super().__init__(expandedIcon=QIcon(), collapsedIcon=QIcon())
        self._title, self._is_changed = title, False
        self.setDuration(0)
        self.toggleButton().setStyleSheet("text-align: left; background: transparent; padding: 1px")
        frame: Any = self.layout()
        frame.setContentsMargins(0, 0, 0, 0)
        frame.setSpacing(SPACING)
        inside: Any = self.content().layout()
        inside.setContentsMargins(12, 0, 0, SPACING)
        inside.setSpacing(SPACING)
        for part in parts:
            inside.addWidget(part)
        self.toggled.connect(self._follow)
        self._follow()

    def mark(self, is_changed: bool) -> None:
        """Say in the title whether something inside differs from its default."""
        self._is_changed = is_changed
        self._follow()

    def _follow(self) -> None:
        arrow = "▾" if self.isExpanded() else "▸"
        self.setText(f"{arrow} {self._title}{' (changed)' * self._is_changed}")
        self.content().setVisible(self.isExpanded())
        if self.isExpanded():
            self.content().setMaximumHeight(_NO_LIMIT)  # what is inside may grow
