import numpy as np

import hbe_sim


def test_clicks_on_the_cells_set_filters_and_levels_and_the_plot_and_the_shot_follow(hand):
    editor = hand.form.tile
    hand.sensor.live.setChecked(True)
    hand.choose(hand.form.pattern.choice, "none")
    hand.choose(hand.form.cfa, "RGGB")
    hand.unfold(editor)
    for side in editor.sides:
        hand.type(side, "2")
    plain = hand.sensor.reach.caption.text()
    hand.paint_tile("C", (0, 1), (1, 0))
    hand.type(editor.new_level, "1/8")
    hand.paint_tile(0.125, (1, 0))
    capture = hand.session.shot.capture
    assert capture.cfa == "RCCB" == hand.form.cfa.currentText()
    np.testing.assert_array_equal(capture.mask, np.tile([[1, 1], [0.125, 1]], (24, 32)))
    assert editor.exposures.text() == "1 1 / 0.125 1"
    assert hand.sensor.reach.caption.text() != plain

    hand.paint_tile(1, (1, 0))
    assert hand.form.design().levels == (1,)
    assert 0.125 in editor.brushes, "a level that was painted over can be painted again"


def test_a_tile_is_typed_with_either_separator_and_shown_in_one_form(hand):
    editor = hand.form.tile
    hand.unfold(editor)
    for text in ("1 8; 64 512", "1, 8/64, 512"):
        hand.type(editor.exposures, text)
        np.testing.assert_array_equal(hand.form.design().make_mask((2, 2)), [[1, 8], [64, 512]])
        assert editor.exposures.text() == "1 8 / 64 512"
    layout = hand.form.pattern.forms["tile"].controls["layout"]
    assert layout.text() == "0 1 / 2 3"
    hand.type(layout, "3 2; 1 0")
    assert editor.exposures.text() == "512 64 / 8 1"
    hand.type(editor.exposures, "1 8; 8")
    assert "row 2" in hand.notifications[-1]


def test_a_click_that_changes_nothing_keeps_the_sensor_of_any_array(hand, camera):
    from napari_hbe.tiles import Tile

    for cfa in (None, *hbe_sim.CFA_NAMES, "RCCB C=0.6R+0.9G+0.5B", "RGB/RGB"):
        design = hbe_sim.Design(camera, "tile", (1, 4), {"layout": "0 1", "unit": "pixel"}, cfa)
        corner = Tile.corner_of(design, seed=0)
        drawn = corner.resized(corner.period).on(design)
        assert drawn.cfa == design.cfa
        np.testing.assert_array_equal(drawn.make_mask((16, 16)), design.make_mask((16, 16)))
