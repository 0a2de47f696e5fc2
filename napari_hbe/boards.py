"""Every set of results that has been computed. One is shown, and only the user discards any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

import hbe_sim
from hbe_sim import Comparison, Entry, Window
from napari_hbe.designs import summary_of
from napari_hbe.results import Result
from napari_hbe.shots import Shot

AS_SHOT, AT_THEIR_BEST, DESIGNS = "Methods", "Methods at their best", "Designs"


@dataclass(eq=False)
class Board:
    """Results that are compared with each other: of one ``kind``, on one part of one shot.

    ``terms`` is the comparison that gave the newest of them, without its entries.
    """

    kind: str
    shot: Shot
    window: Window | None
    terms: Comparison
    results: list[Result]

    @property
    def comparison(self) -> Comparison:
        """As `hbe_sim.verdict` and `hbe_sim.write_report` take it."""
        entries = tuple(result.entry for result in self.results)
        is_corrected = all(result.is_corrected for result in self.results)
        return replace(self.terms, entries=entries, correct_faults=is_corrected)

    @property
    def title(self) -> str:
        """A few words that tell it from the others."""
        recipe, area = self.shot.recipe, " on a rectangle" * (self.window is not None)
        sensor = f", {summary_of(recipe)}" if recipe and self.kind != DESIGNS else ""
        return f"{self.kind}{area}: {self.shot.name}{sensor}"


class Boards(QObject):
    """``all`` runs from the oldest to the newest."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.all: list[Board] = []
        self.shown: Board | None = None

    def entries(self) -> list[Entry]:
        """Those that a contest need not run again, as their methods have not been replaced."""
        current = {id(method) for method in (None, *hbe_sim.list_methods())}
        return [r.entry for board in self.all for r in board.results if id(r.method) in current]

    def find(self, kind: str, shot: Shot, window: Window | None) -> Board | None:
        """The board that more such results would join."""
        return next(
            (b for b in self.all if (b.kind, b.shot, b.window) == (kind, shot, window)), None
        )

    def add(self, new: Board) -> None:
        """Show new results. Methods join those on the same shot; designs get a board each time."""
        keys = {result.key for result in new.results}
        if new.kind == DESIGNS:
            self.all = [
                b
                for b in self.all
                if b.kind != DESIGNS or any(r.key not in keys for r in b.results)
            ]
        elif old := self.find(new.kind, new.shot, new.window):
            titles = {r.entry.title: r.key for r in old.results}
            added = [
                r if titles.get(r.entry.title, r.key) == r.key else r.with_options()
                for r in new.results
            ]
            new.results = list({r.key: r for r in (*old.results, *added)}.values())
            self.all.remove(old)
        self.all.append(new)
        self.show(new)

    def show(self, board: Board | None) -> None:
        """Choose the board whose results are on the screen."""
        self.shown = board
        self.changed.emit()

    def discard(self, results: Sequence[Result]) -> None:
        """Forget some results of the shown board. With its last one, the board goes too."""
        board = self.shown
        if board is not None:
            board.results = [result for result in board.results if result not in results]
            self.all = [each for each in self.all if each.results]
            self.show(board if board.results else next(reversed(self.all), None))

    def clear(self) -> None:
        """Forget every result."""
        self.all = []
        self.show(None)
