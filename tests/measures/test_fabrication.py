from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image

from hbe_sim import Conditions, Design, FileError, InputError, export_mask, photograph, read_mask


@pytest.fixture
def sensor(camera):
    return camera.replace(pixel_pitch=2.5)


def test_a_repeating_mask_is_one_tile_with_densities_and_centres_in_microns(sensor, tmp_path):
    export_mask(Design(sensor, "regular", (1, 100)), tmp_path / "mask.csv")
    assert (tmp_path / "mask.csv").read_text().splitlines() == [
        "row,column,x_um,y_um,optical_density,transmittance",
        "0,0,1.25,1.25,2.00000,0.01",
        "0,1,3.75,1.25,0.00000,1",
        "1,0,1.25,3.75,0.00000,1",
        "1,1,3.75,3.75,2.00000,0.01",
    ]


def test_each_format_holds_the_mask_that_was_simulated(sensor, tmp_path):
    design, shape = Design(sensor, "random", (1, 8, 64), cfa="RGGB"), (12, 20)
    mask = photograph(np.ones(shape), design, Conditions(seed=3)).mask
    for name in ("mask.csv", "mask.tif", "mask.png"):
        export_mask(design, tmp_path / name, shape, seed=3)
    table = np.genfromtxt(tmp_path / "mask.csv", delimiter=",", names=True).reshape(shape)
    assert table["transmittance"] == pytest.approx(mask / 64)
    assert (table["x_um"].max(), table["y_um"].max()) == (19.5 * 2.5, 11.5 * 2.5)
    with tifffile.TiffFile(tmp_path / "mask.tif") as tiff:
        assert 10 ** -tiff.asarray() == pytest.approx(mask / 64)
        assert tiff.pages[0].resolution == pytest.approx((4000, 4000))  # pixels a centimetre
    assert np.array_equal(read_mask(tmp_path / "mask.png", shape, (1, 8, 64)), mask)
    with Image.open(tmp_path / "mask.png") as picture:
        assert picture.info["dpi"] == pytest.approx((10_160, 10_160))


@pytest.mark.parametrize(
    ("mask", "mechanism", "pitch", "cause"),
    [
        ("none", "optical", 2, "no mask"),
        ("regular", "time", 2, "made by time"),
        ("regular", "gain", 2, "made by gain"),
        ("regular", "optical", 0, "no pixel_pitch"),
        ("random", "optical", 2, "--shape"),
    ],
)
def test_what_cannot_be_fabricated_is_refused(camera, tmp_path, mask, mechanism, pitch, cause):
    design = Design(camera.replace(pixel_pitch=pitch), mask, (1, 16), mechanism=mechanism)
    with pytest.raises(InputError, match=cause):
        export_mask(design, tmp_path / "mask.csv")
    assert not list(tmp_path.iterdir())


def test_a_lossy_format_is_refused(sensor, tmp_path):
    with pytest.raises(FileError, match=r"\.csv, \.tif"):
        export_mask(Design(sensor, "regular", (1, 16)), tmp_path / "mask.jpg")


def test_the_command_writes_every_output_but_never_over_the_mask_s_own_file(cli, sensor, tmp_path):
    tile, design = tmp_path / "tile.csv", tmp_path / "design.toml"
    tile.write_text("1,10\n10,1\n")
    Design(sensor, str(tile), (1, 10)).save(design)
    outputs = "-o", tmp_path / "a.csv", "-o", tmp_path / "a.png"
    said = cli("export", design, *outputs, "--shape", "40x60").output
    assert "100 µm high and 150 µm wide. Optical densities: 0.000, 1.000." in said
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 40 * 60
    assert (tmp_path / "a.png").exists()
    assert "also an input" in cli("export", design, "-o", tile).output
    assert tile.read_text() == "1,10\n10,1\n"


def test_one_filter_covers_a_bin_unless_its_pixels_lie_apart(sensor, tmp_path):
    design = Design(sensor, "regular", (1, 10), binning=2)
    assert export_mask(design, tmp_path / "mask.tif", (4, 6))[0].tolist() == [1, 1, 0, 0, 1, 1]
    with pytest.raises(InputError, match="not neighbours"):
        export_mask(replace(design, cfa="RGGB"), tmp_path / "mask.tif")
