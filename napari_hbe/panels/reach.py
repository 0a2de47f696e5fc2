"""How far a sensor's range reaches, in words and as a plot over the scene's histogram."""

from collections.abc import Callable

from qtpy.QtWidgets import QWidget

from napari_hbe.coverage import Coverage
from napari_hbe.panels.plots import SnrPlot
from napari_hbe.panels.widgets import label, rounded_text, seconds_text, stack, with_tip
from napari_hbe.session import Session


class Reach(QWidget):
    """It is hidden while there is nothing to describe."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._worker, self.plot = session.plotting, SnrPlot(session)
        self.caption = with_tip(
            label(wrap=True),
            "The dynamic range runs from saturation down to where the signal equals the noise.",
        )
        stack(self.caption, self.plot, on=self)
        self.hide()

    def follow(self, find: Callable[[], Coverage] | None) -> None:
        """Show what ``find`` gives. It runs in the background."""
        if find is None:
            self._worker.cancel()
            self.hide()
        else:
            self._worker.start("Plotting", lambda _: find(), self._show)

    def _show(self, found: Coverage) -> None:
        text = f"Dynamic range: {found.range:.1f} stops (plain sensor: {found.plain_range:.1f})"
        facts = [f"Shutter: {seconds_text(found.shutter_time)}."] if found.shutter_time else []
        if found.luminances:
            ends = (rounded_text(found.luminances[end]) for end in ("darkest", "brightest"))
            facts.append(f"Scene: {' to '.join(ends)} cd/m².")
        self.caption.setText(f"{text}\n{' '.join(facts)}".strip())
        self.plot.show_coverage(found)
        self.show()
