"""The benchmark's tables, and their text in Markdown and LaTeX."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbe_sim.base.arrays import Array
from hbe_sim.benchmark.scoring import Row
from hbe_sim.benchmark.standings import Standing, standings_of
from hbe_sim.benchmark.tracks import TRACKS
from hbe_sim.sweeps.ranking import CONFIDENCE, estimate

_GROUPS: dict[str, tuple[str, ...]] = {track.title: (track.name,) for track in TRACKS}
_GROUPS["Mean"] = tuple(track.name for track in TRACKS)
# pdfLaTeX knows accented Latin letters, but Greek ones only as symbols.
_GREEK = {
    letter: f"$\\{name.title() if letter.isupper() else name}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_LATEX = {
    **_GREEK,
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, a bracket or a star would be read as an argument.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    "–": "--",
}


@dataclass(frozen=True)
class Table:
    """Plain text under a header. ``best`` holds the row and column of each cell to set in bold."""

    caption: str
    cells: list[list[str]]
    best: frozenset[tuple[int, int]] = frozenset()
    is_numeric: bool = True


def score_table(standings: Sequence[Standing]) -> Table:
    """Each method's mean on each track and over all of them."""
    first = standings[0]
    caption = (
        f"PU21-PSNR in dB on suite {first.first.suite} of the hbe-sim benchmark: the mean over "
        f"{len(first.rows[first.first.track])} scenes, and its {CONFIDENCE:.0%} confidence "
        "interval. Higher is better."
    )
    cells = [["Method", *_GROUPS]]
    cells += [[s.title, *(_cell(s, t, s.scores(*t)) for t in _GROUPS.values())] for s in standings]
    means = np.array([[_mean(s.scores(*t)) for t in _GROUPS.values()] for s in standings])
    places = np.argwhere((means == means.max(axis=0)) & (means > -np.inf)) + 1
    return Table(caption, cells, frozenset((int(row), int(column)) for row, column in places))


def difference_table(standings: Sequence[Standing]) -> Table:
    """Each method against the first, scene by scene, so that how hard a scene is drops out."""
    leader, *others = standings

    def difference(standing: Standing, tracks: Sequence[str]) -> Array | None:
        own, rival = standing.scores(*tracks), leader.scores(*tracks)
        if own is None or rival is None:
            return None
        return np.asarray(np.subtract(own, rival, out=np.zeros(own.shape), where=own != rival))

    caption = (
        f"The difference from {leader.title} on the same scenes, in dB. Scenes vary more than "
        "methods do, so judge a lead by these intervals: it is clear if its interval leaves out 0."
    )
    cells = [
        [s.title, *(_cell(s, t, difference(s, t), sign="+") for t in _GROUPS.values())]
        for s in others
    ]
    return Table(caption, [["Method", *_GROUPS], *cells])


def source_table(standings: Sequence[Standing]) -> Table:
    """What made each method's scores."""
    cells = [["Method", "Source", "Plugin", "Checksum", "Options"]]
    for standing in standings:
        row = standing.first
        plugin = f"{row.plugin} {row.plugin_version}"
        cells.append([standing.title, row.source, plugin, row.checksum, row.options])
    caption = "The code behind each row. Options that are left to the method are not listed."
    return Table(caption, cells, is_numeric=False)


def problems(standings: Sequence[Standing]) -> list[str]:
    """A sentence for each reason why a method has no score on some tracks."""
    tracks: dict[tuple[str, str], list[str]] = {}
    for standing in standings:
        for track in standing.rows:
            if problem := standing.problem(track):
                tracks.setdefault((standing.title, problem), []).append(track)
    return [f"{title} ({', '.join(names)}), {why}" for (title, why), names in tracks.items()]


def markdown(rows: Sequence[Row]) -> str:
    """All tables and the reasons for their gaps. It has no heading, so a page can include it."""
    standings, blocks = standings_of(rows), []
    for table in _tables(standings):
        header, *body = (
            [_markdown(text, (y, x) in table.best) for x, text in enumerate(cells)]
            for y, cells in enumerate(table.cells)
        )
        rule = ["---", *["--:" if table.is_numeric else "---"] * (len(header) - 1)]
        lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *body)]
        blocks += [_markdown(table.caption), "\n".join(lines)]
    blocks.append("\n".join(f"- {_markdown(problem)}" for problem in problems(standings)))
    return "\n\n".join(filter(None, blocks)) + "\n"


def latex(rows: Sequence[Row]) -> str:
    """All tables as floats that need no package."""
    lines = []
    for table in _tables(standings_of(rows)):
        header, *body = (
            " & ".join(_latex(text, (y, x) in table.best) for x, text in enumerate(cells)) + r" \\"
            for y, cells in enumerate(table.cells)
        )
        columns = "l" + "r" * len(_GROUPS) if table.is_numeric else r"llllp{0.4\textwidth}"
        lines += [
            r"\begin{table*}",
            r"\centering\scriptsize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.3}",
            rf"\caption{{{_latex(table.caption)}}}",
            rf"\begin{{tabular}}{{{columns}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table*}",
            "",
        ]
    return "\n".join(lines)


def _tables(standings: Sequence[Standing]) -> list[Table]:
    tables = score_table(standings), difference_table(standings), source_table(standings)
    return [table for table in tables if len(table.cells) > 1]


def _cell(standing: Standing, tracks: Sequence[str], scores: Array | None, sign: str = "") -> str:
    if scores is None:
        problem = standing.problem(tracks[0]) if len(tracks) == 1 else None
        return problem.partition(":")[0] if problem else "–"
    found = estimate(scores)
    margin = "" if found.over_scenes is None else f" ± {found.over_scenes:.2f}"
    return f"{found.mean:{sign}z.2f}{margin}".replace("-", "−")


def _mean(scores: Array | None) -> float:
    return -np.inf if scores is None else round(float(scores.mean()), 2)


def _markdown(text: str, bold: bool = False) -> str:
    """Text on one line, in which nothing is a link, a tag, a formula or the end of a cell."""
    plain = re.sub(r"[\\`*_\[\]<>|&$~#{}]", r"\\\g<0>", " ".join(text.split()))
    return f"**{plain}**" if bold else plain


def _latex(text: str, bold: bool = False) -> str:
    letters = (letter for letter in " ".join(text.split()) if letter.isprintable())
    plain = "".join(_LATEX.get(letter, letter) for letter in letters)
    plain = plain.replace(r" $\pm$ ", r"\,$\pm$\,")
    return rf"{{\bfseries\boldmath {plain}}}" if bold else plain
