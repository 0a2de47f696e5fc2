"""A sweep's ``report.html``."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from functools import partial

from hbe_sim.evaluation.contenders import PLAIN_SENSOR
from hbe_sim.evaluation.metrics import NOTICEABLE_DB
from hbe_sim.evaluation.results import OK
from hbe_sim.evaluation.selection import value_text
from hbe_sim.evaluation.verdict import mask_verdict, seconds_text
from hbe_sim.reports.pages import figure_uri, legend_uri, render_page
from hbe_sim.reports.tables import Column, Table
from hbe_sim.sweeps import plots
from hbe_sim.sweeps.ranking import Estimate, Row, Standing, rank, swept_settings, varied_settings
from hbe_sim.sweeps.study import LIMIT, PLAIN_OPTIONS, PLAIN_READOUTS, Study, condition_column

OLDER_RESULTS = "results-old-rule.csv"
_LISTED, _PLOTTED, _SCENES_LISTED, _SENSORS_NAMED = 200, 20, 12, 6
_NAMED_BY_VALUE = ("design", "camera", "cfa", "mask", "mechanism")
_PROBLEM_COLUMNS = (
    Column("Method", lambda problem: problem[0][0]),
    Column("Mask", lambda problem: problem[0][1]),
    Column("Runs", lambda problem: problem[1], "{}"),
    Column("Reason", lambda problem: problem[0][2]),
)


def sweep_page(study: Study, rows: Sequence[Row], caveats: Sequence[str], older: int = 0) -> str:
    """The page, from the rows of ``results.csv``. ``older`` counts the runs kept apart."""
    standings = rank(study, rows)
    titles, varied = _titles(study), varied_settings(standings)
    designs = [standing for standing in standings if not standing.is_plain]
    names = design_names(study, standings)
    by_scene = [Column("Design", names.get)] + [
        Column(scene, partial(lambda index, s: s.by_scene[index], index), "{:.2f}", max)
        for index, scene in enumerate(study.scenes)
    ]
    gains = [s for s in designs if s.gain and math.isfinite(s.gain.mean)][:_PLOTTED]
    figures = {
        f"Against {name}": plots.setting_plot(standings, name, _values(rows, name), titles)
        for name in swept_settings(standings)
    }
    if designs:
        figures["Quality against time"] = plots.time_plot(standings, titles)
    problems = Counter((r["method"], r["mask"], r["status"]) for r in rows if r["status"] != OK)
    return render_page(
        "sweep.html",
        study=study,
        verdicts=sweep_verdicts(study, standings),
        ok=sum(row["status"] == OK for row in rows),
        designs=designs,
        ranking=ranking_table(study, standings, _LISTED),
        by_scene=Table(by_scene, _best(standings, _PLOTTED), lambda standing: standing.is_plain),
        show_scenes=1 < len(study.scenes) <= _SCENES_LISTED,
        fixed={
            name: _shown(name, value)
            for name, value in (designs[0].settings if designs else {}).items()
            if name not in varied
        },
        gain_plot=gains and figure_uri(plots.gain_plot(gains, [names[s] for s in gains], titles)),
        plots={title: legend_uri(figure) for title, figure in figures.items()},
        problems=Table(_PROBLEM_COLUMNS, problems.most_common(_LISTED)),
        older=older and older_runs_text(older),
        caveats=caveats[:_PLOTTED],
    )


def ranking_table(study: Study, standings: Sequence[Standing], count: int) -> Table:
    """The best ``count`` designs, and the plain sensors."""

    def behind(standing: Standing) -> str | None:
        if (gap := standing.behind) is None:
            return None
        return f"{gap.mean:.2f}" + ("" if gap.margin is None else f" ± {gap.margin:.2f}")

    is_priced = len({standing.means["bits_per_pixel"] for standing in standings}) > 1
    columns = [
        Column("Design", design_names(study, standings).get),
        Column("PU21-PSNR", lambda s: s.quality.mean, "{:.2f}", max),
        Column("Over plain", lambda s: s.gain and s.gain.mean, "{:+.2f}"),
        Column("95% over scenes", lambda s: s.gain and s.gain.over_scenes, "±{:.2f}"),
        Column("95% over seeds", lambda s: s.gain and s.gain.over_seeds, "±{:.2f}"),
        Column("Behind the best", behind, "{}", is_detail=True),
        Column("CIEDE2000", lambda s: s.means["ciede2000"], "{:.2f}", min),
        Column("Bits a pixel", lambda s: s.means["bits_per_pixel"] if is_priced else None, "{:g}"),
        Column("Linear PSNR", lambda s: s.means["psnr"], "{:.2f}", is_detail=True),
        Column("SSIM", lambda s: s.means["ssim"], "{:.4f}", is_detail=True),
        Column("Seconds", lambda s: s.means["seconds"], "{:.2f}"),
    ]
    return Table(columns, _best(standings, count), lambda standing: standing.is_plain)


def _best(standings: Sequence[Standing], count: int) -> list[Standing]:
    kept = {
        s for kind in (True, False) for s in [s for s in standings if s.is_plain == kind][:count]
    }
    return [standing for standing in standings if standing in kept]


def older_runs_text(count: int) -> str:
    """Why some stored runs are not in the ranking, and where they are."""
    return (
        f"This folder also holds {count:,} run{'s' * (count > 1)} of an earlier release, whose "
        f"scores would now differ. They are not ranked here; {OLDER_RESULTS} lists them, each "
        "with the reasons."
    )


def design_names(study: Study, standings: Sequence[Standing]) -> dict[Standing, str]:
    """Each design in a few words: its method, its mask, and what else tells it from the others."""
    titles = _titles(study) | {PLAIN_SENSOR: "Plain sensor"}
    varied, of_sensor = swept_settings(standings), study.sensor_names
    order = dict.fromkeys(["design", "mask", "levels", *varied])
    names = {}
    for standing in standings:
        settings = standing.settings
        shown = [n for n in order if n in settings and (n in of_sensor or not standing.is_plain)]
        words = [_words(name, settings) for name in shown if name != "method"]
        words += [f"at most {settings[LIMIT]}"] if LIMIT in settings else []
        words += [
            settings.get(PLAIN_OPTIONS, ""),
            "read once, unbinned" * (PLAIN_READOUTS in settings),
        ]
        names[standing] = " · ".join([titles[settings["method"]], *filter(None, words)])
    return names


def sweep_verdicts(study: Study, standings: Sequence[Standing]) -> list[tuple[str, str]]:
    """In each set of conditions, the best design, and on which sensors a mask is worth it."""
    designs, verdicts = [standing for standing in standings if not standing.is_plain], []
    for conditions, group in _grouped(designs, study.condition_names()).items():
        start = f"With {conditions}, the" if conditions else "The"
        names, score = design_names(study, group), group[0].quality.mean
        winner = f"{start} best design is {names[group[0]]}, with {score:.1f} dB PU21-PSNR."
        sensors = _grouped(group, {*study.sensor_names} & {*swept_settings(group)})
        worth = _worth(group[0]) if len(sensors) == 1 else _by_sensor(sensors)
        verdicts.append((winner, " ".join(filter(None, [_against_rivals(group, names), worth]))))
    return verdicts or [("No design finished all of its runs.", "")]


def _grouped(designs: Sequence[Standing], names: Container[str]) -> dict[str, list[Standing]]:
    """In their order, under the words for those of ``names`` in which they differ."""
    varied, groups = [name for name in varied_settings(designs) if name in names], defaultdict(list)
    for design in designs:
        groups[", ".join(_words(name, design.settings) for name in varied)].append(design)
    return groups


def _against_rivals(group: Sequence[Standing], names: Mapping[Standing, str]) -> str:
    """The best mask against the best design that has none, if there are both."""
    best, *others = group
    is_bare = best.settings["mask"] == "none"
    other = next((s for s in others if (s.settings["mask"] == "none") != is_bare), None)
    if other is None or other.behind is None:
        return ""
    kind = "mask" if is_bare else "design without a mask"
    margin = "" if other.behind.margin is None else f" ± {other.behind.margin:.1f}"
    return f"The best {kind}, {names[other]}, is {other.behind.mean:.1f}{margin} dB behind it."


def _worth(best: Standing) -> str:
    if best.gain is None or best.settings["mask"] == "none":
        return ""
    if _is_settled(best.gain):
        shares = (best.means[name] or 0 for name in ("clearly_better", "clearly_worse"))
        return mask_verdict(best.gain.mean, *shares)
    return (
        f"Whether the mask pays is not settled: its gain over the same camera with no mask, "
        f"denoised, is {best.gain.mean:+.1f} ± {best.gain.margin:.1f} dB at 95% confidence."
    )


def _by_sensor(sensors: Mapping[str, Sequence[Standing]]) -> str:
    """Each sensor's best mask is judged against that sensor without one."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for sensor, group in sensors.items():
        if gain := next((s.gain for s in group if s.settings["mask"] != "none"), None):
            kind = "pays" if gain.mean > 0 else "loses"
            is_clear = _is_settled(gain) and abs(gain.mean) >= NOTICEABLE_DB
            kinds[kind if is_clear else "has no clear gain"].append(
                f"{sensor} ({gain.mean:+.1f} dB)"
            )
    for names in kinds.values():
        if len(names) > _SENSORS_NAMED:
            names[_SENSORS_NAMED - 1 :] = [f"{len(names) - _SENSORS_NAMED + 1} more"]
    clauses = [f"{kind} with {' and '.join(names)}" for kind, names in kinds.items()]
    start = "Against the same sensor with no mask, denoised, the best mask"
    return f"{start} {'; it '.join(clauses)}." if clauses else ""


def _is_settled(gain: Estimate) -> bool:
    return gain.margin is None or gain.margin <= max(abs(gain.mean), NOTICEABLE_DB)


def _titles(study: Study) -> dict[str, str]:
    return {solver.method.name: solver.method.title for solver in study.solvers}


def _values(rows: Sequence[Row], name: str) -> list[object]:
    """A setting's values in the order of the study. A rival with no mask has no levels."""
    if name in ("levels", "mechanism"):
        rows = [row for row in rows if not (row.get("design") and row["mask"] == "none")]
    tried = (row[name] for row in rows if row["method"] != PLAIN_SENSOR)
    return [value for value in dict.fromkeys(tried) if value is not None]


def _shown(name: str, value: object) -> str:
    if name == condition_column("shutter_time") and isinstance(value, float):
        return seconds_text(value)
    return value_text(value)


def _words(name: str, settings: Mapping[str, object]) -> str:
    text = _shown(name, settings[name])
    if name == "levels":
        return "" if settings["mask"] == "none" else text.replace(" ", ", ")
    if name == "mask" and text == "none":
        return "no mask"
    return text if name in _NAMED_BY_VALUE else f"{name.rpartition('.')[2]}={text}"
