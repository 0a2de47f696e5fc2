import csv
import shlex

import numpy as np
import pytest

import hbe_sim


def read_rows(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig") as stream:
        return {row["method"]: row for row in csv.DictReader(stream)}


def assert_the_command_gives_the_screen(hand, cli, folder, monkeypatch):
    from qtpy.QtWidgets import QApplication

    hand.tab("Compare")
    hand.click(hand.compare.copy)
    monkeypatch.chdir(folder)
    rows = {}
    for command in QApplication.clipboard().text().splitlines():
        program, *arguments = shlex.split(command)
        ran = cli(*arguments)
        assert (program, ran.exit_code) == ("hbe-sim", 0), ran.output
        rows |= read_rows(folder / arguments[-1])
    on_screen = {result.entry.method: result.entry.scores for result in hand.session.results()}
    assert rows.keys() == on_screen.keys()
    for method, scores in on_screen.items():
        for name in ("psnr", "pu21_psnr", "ssim"):
            assert float(rows[method][name]) == pytest.approx(getattr(scores, name), rel=1e-5)


@pytest.fixture
def compared(hand):
    """Two methods whose scores sort otherwise as text: the dim one scores about 7 dB."""

    def dim(seen):
        return np.maximum(seen.values, seen.lower_bound) / 4

    hbe_sim.register(hbe_sim.Method("dim", dim, title="Dim"))
    hand.simulate()
    hand.run("Dim")
    hand.run("Bicubic")
    hand.tab("Compare")
    return hand


def test_the_table_and_the_report_score_the_layers_and_the_table_sorts_by_value(compared, tmp_path):
    from qtpy.QtCore import QPoint

    compared.answer_dialog("getExistingDirectory", str(tmp_path))
    compared.click(compared.compare.export)
    assert str(tmp_path / "report.html") in compared.compare.status.text()
    assert "hbe-sim compare" in (tmp_path / "report.html").read_text(encoding="utf-8")
    row = read_rows(tmp_path)["bicubic"]
    assert (row["scene"], row["mask"]) == ("ramp.exr", "blue-noise")
    assert f"{float(row['pu21_psnr']):.2f}" == compared.table()[0][2]

    truth = compared.layers["Truth"].data
    for title, *figures, seconds in compared.table():
        scores = hbe_sim.score(compared.layers[title].data, truth)
        assert figures == [f"{scores.psnr:.2f}", f"{scores.pu21_psnr:.2f}", f"{scores.ssim:.3f}"]
        assert float(seconds) >= 0
    assert "These share one exposure" in compared.compare.note.text()
    best, worst = compared.table()
    assert (best[0], worst[0]) == ("Bicubic", "Dim")
    assert best[2] < worst[2]
    heading = compared.compare.table.horizontalHeader()
    compared.click(heading.viewport(), at=QPoint(heading.sectionViewportPosition(2) + 15, 8))
    assert compared.table() == [worst, best]
    compared.layers.remove("Dim")
    assert compared.table() == [best]


def test_error_maps_share_one_scale_and_add_up_to_the_tables_score(compared):
    compared.click(compared.compare.views.buttons["Error maps"])
    assert compared.visible == ["Dim error", "Bicubic error"]
    for title, _, pu21_psnr, *_ in compared.table():
        error = compared.layers[f"{title} error"].data
        assert 10 * np.log10(256**2 / np.mean(error**2)) == pytest.approx(
            float(pu21_psnr), abs=0.01
        )
    first, second = (compared.layers[name] for name in compared.visible)
    assert first.contrast_limits == second.contrast_limits
    first.contrast_limits = 0, 3
    assert second.contrast_limits == [0, 3]
    compared.click(compared.compare.views.buttons["Side by side"])
    assert compared.visible == ["Truth", "Dim", "Bicubic"]


def test_the_scene_is_drawn_again_after_the_error_maps_and_the_shot_are_deleted(compared):
    """With another OpenGL context than the canvas's, that can be a segmentation fault."""
    from qtpy.QtGui import QOpenGLContext

    def note_context():
        contexts.append(QOpenGLContext.currentContext())

    contexts = []
    compared.click(compared.compare.views.buttons["Error maps"])
    compared.look()
    compared.canvas.doneCurrent()
    compared.layers.events.removed.connect(note_context)
    del compared.layers[1:]
    compared.layers.events.removed.disconnect(note_context)
    compared.wait()
    assert contexts == [compared.canvas.context()] * 8
    assert (compared.visible, compared.viewer.canvas.grid.enabled) == (["ramp.exr"], False)
    assert compared.colour_at(24, 60)[0] > 0.5


def test_a_drag_in_one_picture_pans_the_others(hand):
    hand.simulate()
    truth = hand.layers["Truth"].data
    hbe_sim.register(hbe_sim.Method("same", lambda seen: truth[: seen.shape[0], : seen.shape[1]]))
    hand.run("same")
    hand.look()
    hand.viewer.scene.camera.zoom *= 3
    before = hand.viewer.screenshot(flash=False)
    hand.drag((24, 32), (22, 26))
    after = hand.viewer.screenshot(flash=False)
    assert hand.viewer.canvas.grid.shape == (2, 1)
    half = len(after) // 2 + 2
    upper, lower = (after[top + 60 : top + 270, 9:-9].astype(float) for top in (0, half))
    assert np.abs(upper - lower).mean() < 1
    assert np.abs(lower - before[half + 60 : half + 270, 9:-9]).mean() > 5


def test_values_are_read_under_the_mouse_and_along_a_dragged_line(compared):
    capture, panel = compared.session.shot.capture, compared.compare
    compared.click(panel.plots.buttons["Pixels"])
    y, x = np.argwhere(capture.saturated[5:40, 5:60])[0] + 5
    for point, state in (((y, x), "saturated"), ((20, 33), None)):
        compared.hover(point)
        read = dict(
            zip(
                *(t.text().split("\n") for t in (panel.pixels.captions, panel.pixels.readings)),
                strict=True,
            )
        )
        assert read["Pixel"] == "row {}, column {}".format(*point)
        assert float(read["Level"]) == capture.mask[point]
        assert read["Raw"].startswith(f"{capture.raw[point]} DN, {state or ''}")
        for name in ("Truth", "Dim", "Bicubic"):
            value = compared.layers[name].data[point]
            assert float(read[name].split()[0]) == pytest.approx(value, rel=1e-4)
    compared.viewer.cursor.position = -5, 3
    assert panel.pixels.readings.text() == "point at the picture"

    compared.click(compared.compare.draw)
    compared.drag((5, 10), (29, 42))
    compared.wait()
    lines = compared.compare.pixels.plot.axes.lines
    for line, name in zip(lines, ("Truth", "Dim", "Bicubic"), strict=True):
        assert len(line.get_ydata()) == 41
        quarters = compared.layers[name].data[range(5, 30, 6), range(10, 43, 8)]
        np.testing.assert_array_equal(line.get_ydata()[::10], quarters)


def test_the_copied_command_reproduces_every_setting(hand, cli, tmp_path, monkeypatch, camera):
    file = tmp_path / "my camera.toml"
    hbe_sim.save_camera(camera.replace(gain=1.3, name="mine"), file)
    hand.answer_dialog("getOpenFileName", (str(file), ""))
    hand.click(hand.form.camera.browse)
    hand.type(hand.form.camera.figures.controls["read_variance"], "100/3")
    hand.type(hand.form.pattern.forms["blue-noise"].controls["shares"], "3, 2, 1")
    hand.type(hand.form.levels, "1, 6.5, 40")
    hand.choose(hand.form.cfa, "BGGR")
    hand.choose(hand.form.mechanism, "time")
    hand.choose(hand.form.conditions.light, "indoors (30 cd/m²)")
    hand.type(hand.form.conditions.lines["pan"], "0, 900")
    hand.type(hand.form.conditions.stops, "-1.5")
    hand.type(hand.form.conditions.seed, "5")
    hand.click(hand.form.draw)
    hand.drag((0.5, 2.5), (45.5, 60.5))
    hand.simulate()
    hand.tab("Reconstruct")
    hand.click(hand.reconstruct.draw)
    hand.drag((5.5, 9.5), (41.5, 55.5))
    hand.run("Bicubic")
    hand.run("Nayar–Mitsunaga")
    variant = hand.reconstruct.method.forms["nayar-mitsunaga"].controls["variant"]
    hand.choose(variant, variant.itemText((variant.currentIndex() + 1) % variant.count()))
    hand.click(hand.reconstruct.run)
    assert hand.layers["Bicubic (region)"].data.shape == (36, 46, 3)
    assert f"(variant={variant.currentText()}): a second shot" in hand.compare.note.text()
    assert hand.session.shot.capture.camera.gain == 1.3
    assert_the_command_gives_the_screen(hand, cli, tmp_path, monkeypatch)


def test_run_all_fits_a_small_screen_and_its_command_repeats_it(hand, cli, tmp_path, monkeypatch):
    hand.simulate()
    hand.tab("Reconstruct")
    hand.click(hand.reconstruct.run_all)
    titles = [method.title for method in hbe_sim.list_methods() if method.compared]
    assert hand.visible == ["Truth", *titles, "Plain sensor", "Bracket"]
    assert "each sensor at its best exposure" in hand.compare.verdict.text()
    hand.run("Bicubic")
    assert hand.compare.area.count() == 1
    assert "share one exposure" not in hand.compare.note.text()
    assert len(hand.table()) == len(titles) + 2 + ("Bicubic" not in titles)
    assert_the_command_gives_the_screen(hand, cli, tmp_path, monkeypatch)

    hand.compare.worker.tell("")
    hand.window.resize(1366, 768)
    hand.look()
    for name in ("Sensor", "Reconstruct", "Compare"):
        hand.tab(name)
        hand.wait()
        scroller = getattr(hand, name.lower()).scroller
        assert scroller.widget().size() == scroller.viewport().size(), f"{name} is clipped"
    assert (hand.window.width(), hand.window.height()) == (1366, 768)


def test_a_painted_mask_is_saved_for_the_command_to_read(hand, cli, tmp_path, monkeypatch):
    hand.simulate()
    hand.layers["Mask"].paint((20, 20), 1)
    hand.simulate()
    hand.run("Bicubic")
    hand.answer_dialog("getSaveFileName", (str(tmp_path / "painted"), ""))
    assert_the_command_gives_the_screen(hand, cli, tmp_path, monkeypatch)
    assert np.all(hbe_sim.load_capture(tmp_path / "painted.sve").mask[18:23, 18:23] == 1)
