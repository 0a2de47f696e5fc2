"""The Search panel: look for the best mask for the open scene, and try what it finds."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import hbe_sim
from hbe_sim import Candidate, Option, Recommendation
from napari_hbe import docks
from napari_hbe.panels.dialogs import folder_to_save
from napari_hbe.panels.options import OptionForm
from napari_hbe.panels.panel import Panel
from napari_hbe.panels.tables import Figure, Table, cell
from napari_hbe.panels.widgets import button, label, row
from napari_hbe.tasks import Link

_INTRODUCTION = (
    "The search tries masks and levels on the scene in the Sensor panel, with the camera, colour, "
    "mechanism and light that are set there. It can take a few minutes."
)
# Arguments of `hbe_sim.search_design`, whose defaults stand where these are left automatic.
_OPTIONS = (
    Option("stops", float, None, "The design must cover this many stops.", 1, optional=True),
    Option("max_levels", int, None, "The most levels that a mask may have.", 2, 8, optional=True),
    Option("shortlist", int, None, "How many sets of levels are tried.", 1, 20, optional=True),
    Option("pixels", int, None, "How many pixels each is tried on.", 4096, optional=True),
    Option("patterns", str, None, "The patterns to try, with commas between.", optional=True),
)
_CAPTIONS = {"stops": "Least range (stops)", "max_levels": "Most levels"}
_COLUMNS = {
    "Design": "Click one to try it.",
    "PU21": "Its PU21-PSNR on this scene, in dB. Higher is better.",
    "Stops": "Its dynamic range.",
}


class SearchPanel(Panel):
    """`hbe_sim.search_design`, with its ranking."""

    NAME, WORKER = docks.SEARCH, "searching"

    def build(self) -> None:
        self.found: Recommendation | None = None
        self.settings = OptionForm(_OPTIONS, len(_CAPTIONS), _CAPTIONS)
        self.note, self.table = label(_INTRODUCTION, wrap=True), Table()
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.setSelectionBehavior(Table.SelectionBehavior.SelectRows)
        self.start = button("Search", "Search for the best design.", self._start)
        self.export = button("Export report…", "Write the ranking as a web page.", self._export)
        for part in (self.settings, self.table, self.note):
            self.body.addWidget(part)
        self.body.addStretch()
        self.table.hide()
        self.footer.addWidget(row(self.start, self.export))
        self.emphasise(self.start)
        self.table.cellClicked.connect(self._try)
        self.table.cellActivated.connect(self._try)
        self.worker.changed.connect(self._enable)
        self._enable()

    @property
    def _sensor(self) -> Any:
        kept = self.session.panels.get(docks.SENSOR)
        return kept or docks.dock(self.session.viewer, docks.SENSOR)[1]

    def state(self) -> dict[str, Any]:
        return {"settings": self.settings.as_typed(), "found": self.found}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.settings.show_values(state["settings"])
        found = state["found"]
        if isinstance(found, Recommendation) and all(c.design for c in found.ranking):
            self._show(found)

    def _start(self) -> None:
        with self.reporting():
            recipe, settings = self._sensor.recipe(), self.settings.values()
            run = self.chosen_run()

            def work(link: Link) -> Recommendation:
                return hbe_sim.search_design(
                    recipe.design,
                    {recipe.scene.name: recipe.light},
                    # The search chooses each candidate's exposure.
                    conditions=recipe.conditions.replace(exposure_time=None, exposure_stops=None),
                    method=run.method,
                    options=run.options,
                    correct_faults=run.correct_faults,
                    **settings,
                    **link.step(),
                )

            self.worker.start("Searching", work, self._show)

    def _show(self, found: Recommendation) -> None:
        self.found = found
        self.table.clearSelection()
        self.table.fill(_COLUMNS, [_cells(found, candidate) for candidate in found.ranking])
        self.table.show()
        self.note.setText(found.verdict)
        self.worker.tell("Click a design to try it. The recommended one has a star.")

    def _try(self, index: int) -> None:
        assert self.found is not None
        candidate = self.found.ranking[index]
        self._sensor.try_design(candidate.design, "of the search")
        self.worker.tell(f"The Sensor panel now has: {candidate}.")

    def _export(self) -> None:
        found, folder = self.found, folder_to_save(self, "Folder for the report and design.toml")
        if folder and found is not None:
            write = partial(hbe_sim.write_design_report, found, folder)
            self.worker.start("Writing the report", lambda _: f"Wrote {write()}", self.worker.tell)

    def _enable(self) -> None:
        self.start.setEnabled(self.worker.link is None)
        self.export.setEnabled(self.worker.link is None and self.found is not None)


def _cells(found: Recommendation, candidate: Candidate) -> list[Any]:
    remark = found.remark(candidate)
    text = "★ " * (candidate is found.best) + str(candidate).replace(", levels", "")
    name = cell(text, f"{candidate}{f' ({remark})' * bool(remark)}")
    return [name, Figure(candidate.search_score, "{:.2f}"), Figure(candidate.stops, "{:.1f}")]
