from functools import partial

import numpy as np
import pytest

import hbe_sim


def best_of(light, design, conditions=None):
    return hbe_sim.compare(
        light, design, conditions=conditions, methods=["bicubic"], baselines=["plain-sensor"]
    )


def test_from_a_sample_to_two_designs_compared_and_one_run_by_the_command_line(
    hand, cli, camera, tmp_path
):
    hand.viewer.open_sample("hbe-sim", "interior")
    hand.wait()
    hand.use("Bicubic")
    hand.tab("Sensor")
    hand.click(hand.form.draw)
    hand.drag((200, 640), (248, 704))
    hand.click(hand.sensor.pin)
    hand.type(hand.form.levels, "1, 4")
    hand.choose(hand.form.pattern.choice, "rows")
    hand.choose(hand.form.mechanism, "time")
    hand.click(hand.sensor.compare)

    titles = ["1, 16 blue-noise (A)", "1, 4 rows by time (now)", "Plain sensor"]
    assert hand.visible == ["Truth", *titles]
    assert hand.viewer.canvas.grid.enabled
    assert not hand.compare.table.visibleRegion().isEmpty()
    crop = hand.session.shot.recipe.crop
    light = hbe_sim.read_scene("builtin:interior")[crop]
    pinned = best_of(light, hbe_sim.Design(camera, "blue-noise", (1, 16)))
    design = hbe_sim.Design(camera, "rows", (1, 4), mechanism="time")
    current = best_of(light, design)
    entries = pinned["bicubic"], current["bicubic"], pinned["plain-sensor"]
    rows = {title: cells for title, *cells in hand.table()}
    for title, entry, curve in zip(titles, entries, hand.compare.bands.axes.lines, strict=True):
        shutter, score, *_ = rows[title]
        times_as_long = entry.shutter_time / entries[-1].shutter_time
        assert float(shutter.removesuffix("×")) == pytest.approx(times_as_long, rel=0.05)
        assert score == f"{entry.scores.pu21_psnr:.2f}"
        np.testing.assert_allclose(curve.get_ydata(), [band.snr for band in entry.bands])
    assert "each sensor at its best exposure" in hand.compare.verdict.text()

    hand.answer_dialog("getExistingDirectory", str(tmp_path))
    hand.click(hand.compare.export)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(title in report for title in titles)

    hand.tab("Sensor")
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "mine"), ""))
    hand.click(hand.form.save)
    assert hbe_sim.load_design(tmp_path / "mine.toml") == design
    window = ",".join(f"{side.start}:{side.stop}" for side in crop)
    flags = "--design", tmp_path / "mine.toml", "--crop", window, "-o", tmp_path / "shot.sve"
    ran = cli("simulate", "builtin:interior", *flags)
    assert ran.exit_code == 0, ran.output
    shot = hbe_sim.load_capture(tmp_path / "shot.sve")
    np.testing.assert_array_equal(shot.raw, hand.layers["Raw"].data)


def test_designs_share_the_light_and_the_shutter_and_a_pinned_one_is_run_once(hand):
    hand.use("Bicubic")
    hand.tab("Sensor")
    hand.click(hand.sensor.pin)
    hand.choose(hand.form.conditions.light, "night street (1 cd/m²)")
    hand.type(hand.form.conditions.lines["shutter_time"], "1/2000")
    for levels in ("1, 2", "1, 4"):
        hand.tab("Sensor")
        hand.type(hand.form.levels, levels)
        hand.click(hand.sensor.compare)
    first, second = ([r.entry.reconstruction for r in b.results] for b in hand.session.boards.all)
    assert [one is other for one, other in zip(first, second, strict=True)] == [True, False, True]
    assert hand.compare.table.horizontalHeaderItem(1).text() == "Shutter"
    assert [row[1] for row in hand.table()] == ["1/2000 s"] * 3

    shown, layers = hand.table(), [layer.name for layer in hand.layers]
    hand.tab("Sensor")
    hand.sensor.live.setChecked(True)
    hand.click(hand.sensor.pins.recalls.buttons()[0])
    assert hand.session.shot.levels == (1, 16)
    hand.click(hand.sensor.pins.removals.buttons()[0])
    assert hand.sensor.pins.recalls.buttons() == []
    assert (hand.table(), [layer.name for layer in hand.layers]) == (shown, layers), (
        "Live lost them"
    )


def test_a_design_file_sets_every_control_and_is_saved_again_whole(hand, camera, tmp_path):
    def glow(request, *, amount: float = 10.0):
        return request.values + amount

    hbe_sim.register(hbe_sim.SensorEffect("glow", glow))
    own = camera.replace(name="mine", gain=1 / 3, prnu_map=np.full((48, 64), 1.01))
    extras = {"mechanism": "gain", "effects": {"glow": {"amount": 2.5}}}
    design = hbe_sim.Design(own, "shuffled", (1, 10 / 3), {"shares": (3, 1)}, "GBRG", **extras)
    design.save(tmp_path / "first.toml")
    hand.answer_dialog("getOpenFileName", (str(tmp_path / "first.toml"), ""))
    hand.click(hand.form.load)
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "second.toml"), ""))
    hand.click(hand.form.save)
    again = hbe_sim.load_design(tmp_path / "second.toml")
    assert again == design
    np.testing.assert_array_equal(again.camera.prnu_map, own.prnu_map)

    (tmp_path / "first.toml").write_text("mask = 'rows'")
    hand.click(hand.form.load)
    assert "the design has no camera" in hand.notifications[-1]
    assert hand.form.design() == design


def test_a_camera_and_a_painted_mask_are_saved_as_the_command_line_reads_them(hand, cli, tmp_path):
    editor = hand.form.camera
    hand.unfold(editor.fold)
    hand.type(editor.figures.controls["read_variance"], "7")
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "camera.toml"), ""))
    hand.click(editor.save)
    assert hbe_sim.load_camera(tmp_path / "camera.toml").read_variance == 7

    hand.simulate()
    hand.layers["Mask"].paint((20, 20), 1)
    hand.simulate()
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "painted.toml"), ""))
    hand.click(hand.form.save)
    moved = tmp_path.rename(tmp_path.with_name("sent to a colleague"))
    tmp_path.mkdir()
    flags = "--design", moved / "painted.toml", "-o", tmp_path / "shot.sve"
    ran = cli("simulate", hand.session.shot.source, *flags)
    assert ran.exit_code == 0, ran.output
    shot = hbe_sim.load_capture(tmp_path / "shot.sve")
    np.testing.assert_array_equal(shot.raw, hand.layers["Raw"].data)


@pytest.fixture
def search(hand, scene_file, monkeypatch):
    """The Search panel, set to a small search that checks its answer on one small scene."""
    held_out = [hbe_sim.read_scene(scene_file)[::-1]]
    monkeypatch.setattr(hbe_sim, "search_design", partial(hbe_sim.search_design, held_out=held_out))
    hand.click(hand.sensor.search)
    panel = hand.session.panels["Search"]
    small = {"max_levels": "2", "shortlist": "1", "pixels": "4096", "patterns": "regular"}
    for name, text in small.items():
        hand.type(panel.settings.controls[name], text)
    return panel


def test_a_click_on_the_searchs_ranking_tries_that_design(hand, search):
    hand.choose(hand.form.mechanism, "time")
    hbe_sim.register(hbe_sim.Method("floor", lambda seen: np.fmax(seen.values, seen.lower_bound)))
    hand.use("floor")
    hand.tab("Search")
    hand.click(search.start)
    ranking = search.found.ranking
    assert search.found.method == "floor"
    assert [row[1] for row in hand.table(search.table)] == [
        f"{c.search_score:.2f}" for c in ranking
    ]
    assert list(ranking[0].searched) == ["ramp.exr"]
    best = search.table.item(ranking.index(search.found.mask), 0)
    hand.click(search.table.viewport(), at=search.table.visualItemRect(best).center())
    assert hand.session.shot.recipe.design == search.found.mask.design == hand.form.design()
    assert hand.session.shot.capture.mechanism == "time"


def test_a_number_that_is_left_automatic_reads_auto_and_can_be_set_back(hand, search):
    control = search.settings.controls["max_levels"]
    assert search.settings.values()["max_levels"] == 2
    hand.type(control, "auto")
    assert "max_levels" not in search.settings.values()
    search.settings.show_values({})
    assert (control.text(), control.placeholderText()) == ("", "auto")


def test_the_search_shows_its_progress_and_can_be_cancelled(hand, search, gate):
    gate.holds = lambda _: search.worker.link.fraction > 0.01
    hand.use("gated")
    hand.tab("Search")
    hand.click(search.start, wait=False)
    hand.until(lambda: gate.entered.is_set() and search.activity.progress.value() > 0)
    hand.click(search.activity.cancel)
    hand.until(gate.left.is_set)
    assert (search.status.text(), search.found) == ("Cancelled.", None)
    assert search.start.isEnabled()
