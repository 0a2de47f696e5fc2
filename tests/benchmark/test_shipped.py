"""If one fails after a change to a method, run benchmarks/suite/built_in_scores.py."""

import itertools
from pathlib import Path

import pytest

import hbe_sim
from hbe_sim.benchmark.entrants import choose_entrants
from hbe_sim.benchmark.folder import Folder
from hbe_sim.benchmark.running import Benchmark
from hbe_sim.benchmark.scoring import scores_of
from hbe_sim.benchmark.shipped import shipped_rows
from hbe_sim.benchmark.suite import shipped_suite
from hbe_sim.benchmark.tables import markdown

ROWS = {(row.method, f"{row.track}/{row.scene}"): row for row in shipped_rows()}
SCORED = sorted({method for (method, _), row in ROWS.items() if row.status == "ok"})
MONOCHROME = "mono-repeating/lab", "motion/forest", "mono-random/city"
COLOUR = "dual-iso/esplanade", "quad-bayer/lobby", "low-light/sunset"
# The default method on every track, and each other one on a monochrome and a colour capture.
SAMPLE = {("hbe", name) for name in MONOCHROME + COLOUR} | {
    pair for names in (MONOCHROME, COLOUR) for pair in zip(SCORED, itertools.cycle(names))
}


def test_every_built_in_method_and_preset_has_a_score_or_refuses():
    built_in = [e for e in choose_entrants("all", {}) if e.columns["plugin"] == "hbe-sim"]
    assert {entrant.columns["method"] for entrant in built_in} == {method for method, _ in ROWS}
    for entrant, case in itertools.product(built_in, shipped_suite().cases[::12]):
        row = ROWS[entrant.columns["method"], case.name]
        refusal = hbe_sim.refusal(entrant.method, case.capture)
        assert row.status.partition(":")[0] == ("refused" if refusal else "ok")
        assert row.options == entrant.columns["options"]


def test_by_default_only_the_methods_without_shipped_scores_are_run(tmp_path, fresh_registry):
    hbe_sim.register(hbe_sim.Method("mine", lambda observation: observation.values))
    job = Benchmark(shipped_suite(), Folder(tmp_path), None, {}, {})
    assert [entrant.columns["method"] for entrant in job.entrants] == ["mine"]


@pytest.mark.parametrize(("method", "name"), sorted(p for p in SAMPLE if ROWS[p].status == "ok"))
def test_a_shipped_score_is_what_the_method_gets_today(method, name):
    (case,) = [case for case in shipped_suite().cases if case.name == name]
    picture, _ = choose_entrants(method, {})[0].picture(case, threads=1)
    expected = ROWS[method, name].pu21_psnr
    assert scores_of(picture, case)["pu21_psnr"] == pytest.approx(expected, abs=0.035)


def test_the_table_in_the_manual_is_that_of_the_shipped_scores():
    page = (Path(__file__).parents[2] / "docs" / "benchmarks.md").read_text("utf-8")
    assert markdown(shipped_rows()).split("\n\n")[1] in page
