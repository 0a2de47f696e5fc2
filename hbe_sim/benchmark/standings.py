"""From rows to each method's scores on each track, in the order in which they are shown."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.benchmark.scoring import Row
from hbe_sim.benchmark.tracks import TRACKS
from hbe_sim.evaluation.results import OK


@dataclass(frozen=True, eq=False)
class Standing:
    """One method's rows, by the name of their track."""

    title: str
    rows: dict[str, list[Row]]

    @property
    def first(self) -> Row:
        """A row, for what all of them record about the method."""
        return self.rows[TRACKS[0].name][0]

    def problem(self, track: str) -> str | None:
        """Why a track has no score. One scene is enough: a mean of the others would not compare."""
        return next((row.status for row in self.rows[track] if row.status != OK), None)

    def scores(self, *tracks: str) -> Array | None:
        """PU21-PSNR as scenes by tracks; None if any is lacking."""
        if any(map(self.problem, tracks)):
            return None
        return np.transpose([np.array([row.pu21_psnr for row in self.rows[t]]) for t in tracks])


def standings_of(rows: Sequence[Row]) -> list[Standing]:
    """Methods that took more tracks come first, and among those the ones with a higher mean."""
    methods: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        methods[row.method][row.track].append(row)
    titles = {row.method: row.title for row in rows}
    standings = [
        Standing(title if list(titles.values()).count(title) == 1 else name, methods[name])
        for name, title in titles.items()
    ]
    return sorted(standings, key=_rank)


def _rank(standing: Standing) -> tuple[int, float, str]:
    taken = [scores for track in standing.rows if (scores := standing.scores(track)) is not None]
    return -len(taken), -float(np.sum(taken)), standing.first.method
