"""Colour spaces named by a code. The matrices are those of ITU-R BT.2407 and of ACES."""

import numpy as np
import OpenEXR
import pytest

from hbe_sim import HbeWarning, read_scene
from hbe_sim.io.formats.png import write_png
from hbe_sim.io.retouching import read_upright, write_like

COLOUR = np.float32([0.6, 0.3, 0.1])
FROM_REC2020 = [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
FROM_AP1 = [[1.7051, -0.6218, -0.0833], [-0.1303, 1.1408, -0.0105], [-0.024, -0.129, 1.153]]


def exr(folder, space):
    header = {"type": OpenEXR.scanlineimage, "colorInteropID": space}
    OpenEXR.File(header, {"RGB": np.tile(COLOUR, (4, 4, 1))}).write(str(folder / "a.exr"))
    return folder / "a.exr"


def png(folder, colour, *code_points):
    samples = np.rint(np.full((4, 4, 3), colour) * 65535).astype(np.uint16)
    with (folder / "a.png").open("wb") as stream:
        write_png(stream, samples, {b"cICP": bytes(code_points), b"gAMA": (50_000).to_bytes(4)})
    return folder / "a.png"


@pytest.mark.parametrize(
    ("space", "light"),
    [
        ("lin_rec2020_scene", FROM_REC2020 @ COLOUR),
        ("lin_ap1_scene", FROM_AP1 @ COLOUR),
        ("g22_rec709_display", COLOUR**2.2),
        ("data", COLOUR),
    ],
)
def test_an_exr_may_name_its_space(tmp_path, space, light):
    assert read_scene(exr(tmp_path, space))[0, 0] == pytest.approx(light, abs=1e-3)


@pytest.mark.parametrize(
    ("colour", "code_points", "light"),
    [
        (COLOUR, (9, 8, 0, 1), FROM_REC2020 @ COLOUR),
        (0.75183, (9, 16, 0, 1), 1000 / 203),
        (0.5, (9, 18, 0, 1), 1 / 12 / 0.26496),
        (235 * 256 / 65535, (1, 13, 0, 0), 1),
    ],
)
def test_cicp_outranks_the_gamma_and_survives_restoring(tmp_path, colour, code_points, light):
    picture = read_upright(file := png(tmp_path, colour, *code_points))
    write_like(tmp_path / "b.png", picture.values, picture)
    for name in file, tmp_path / "b.png":
        assert read_scene(name)[0, 0] == pytest.approx(light, abs=2e-3)


def test_an_unknown_space_is_named(tmp_path):
    with pytest.warns(HbeWarning, match="ocio:slog3_sgamut3"):
        read_scene(exr(tmp_path, "ocio:slog3_sgamut3_scene"))
    with pytest.warns(HbeWarning, match="cICP"):
        read_scene(png(tmp_path, 0.5, 1, 9, 0, 1))
