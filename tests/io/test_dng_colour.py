"""The expected colours follow the DNG specification, with colour-science's temperatures."""

import numpy as np
import pytest

import hbe_sim
from hbe_sim.colour.library import colour_science

DAY = np.array([[0.7309, -0.1403, -0.0519], [-0.8474, 1.6008, 0.2622], [-0.2433, 0.2826, 0.8064]])
LAMP = (DAY @ [[1.1, -0.1, 0], [0.05, 1, 0], [0, -0.2, 1.3]]).round(4)
FORWARD = np.array([[0.6, 0.25, 0.1142], [0.25, 0.8, -0.05], [0.02, -0.1, 0.9049]])
SPECIMEN = np.array([[1.1, 0.05, 0], [0, 1, 0], [0, 0.05, 0.9]])
ORANGE = np.array([0.5, 0.35, 0.3])
D50, D65 = (0.3457, 0.3585), (0.3127, 0.3290)


def xyz(white):
    return colour_science().xy_to_XYZ(white)


def adapted(source, target):
    bradford = colour_science().adaptation.matrix_chromatic_adaptation_VonKries
    return bradford(xyz(source), xyz(target), "Bradford")


def to_xyz():
    return colour_science().RGB_COLOURSPACES["ITU-R BT.709"].matrix_RGB_to_XYZ


def developed(make_dng, rgb, tags, **keywords):
    pixels = np.tile(np.rint(100 + 2000 * rgb / rgb.max()).astype(int)[[[0, 1], [1, 2]]], (8, 8))
    capture = hbe_sim.read_raw(make_dng(pixels, **tags), **keywords)
    colour = hbe_sim.develop(hbe_sim.observe(capture).values, capture)[8, 8]
    return colour / colour[1]


@pytest.mark.parametrize("white", [(0.45, 0.408), (0.38, 0.377), (0.30, 0.315)])
@pytest.mark.parametrize("order", ["12", "21"])
@pytest.mark.parametrize("given_as", ["AsShotNeutral", "AsShotWhiteXY"])
def test_two_lights_are_blended_by_inverse_temperature(make_dng, white, order, given_as):
    science = colour_science()
    kelvin = science.uv_to_CCT(science.xy_to_UCS_uv(white), "Robertson 1968")[0]
    share = np.clip((1 / kelvin - 1 / 5500) / (1 / 2850 - 1 / 5500), 0, 1)
    matrix = share * LAMP + (1 - share) * DAY
    tags = {
        f"ColorMatrix{order[0]}": LAMP,
        f"CalibrationIlluminant{order[0]}": 17,
        f"ColorMatrix{order[1]}": DAY,
        f"CalibrationIlluminant{order[1]}": 20,
        given_as: white if given_as == "AsShotWhiteXY" else matrix @ xyz(white),
    }
    rgb = matrix @ adapted(D65, white) @ to_xyz() @ ORANGE
    assert developed(make_dng, rgb, tags) == pytest.approx(ORANGE / ORANGE[1], rel=0.005)


def test_a_forward_matrix_gives_the_colour_unless_the_user_gives_another_matrix(make_dng):
    balance, neutral = np.array([1.2, 1, 0.8]), np.array([0.6, 1, 0.7])
    tags = {"ColorMatrix1": DAY, "ForwardMatrix1": FORWARD, "CameraCalibration1": SPECIMEN}
    tags |= {"AnalogBalance": balance, "AsShotNeutral": neutral}
    to_this = np.diag(balance) @ SPECIMEN
    balanced = np.linalg.solve(FORWARD, adapted(D65, D50) @ to_xyz() @ ORANGE)
    rgb = to_this @ (balanced * np.linalg.solve(to_this, neutral))
    assert developed(make_dng, rgb, tags) == pytest.approx(ORANGE / ORANGE[1], rel=0.005)
    own = np.linalg.inv(to_xyz())
    camera = hbe_sim.Camera(
        gain=1, read_variance=4, black_level=100, saturation=4100, colour_matrix=own
    )
    found = developed(make_dng, ORANGE * neutral, tags, camera=camera)
    assert found == pytest.approx(ORANGE / ORANGE[1], rel=0.005)


@pytest.mark.parametrize(
    ("planes", "pattern", "cfa", "mixes"),
    [
        (b"\2\1\0", b"\0\1\1\2", "RGGB", np.eye(3)[::-1]),
        (b"\0\6\2", b"\0\6\6\2", "RCCB", [[1, 0, 0], [1, 1, 1], [0, 0, 1]]),
        (b"\0\1\2\6", b"\0\1\2\6", "RGBW", [*np.eye(3), [1, 1, 1]]),
    ],
)
def test_the_pattern_holds_colours_and_the_matrix_has_a_row_for_each_plane(
    make_dng, planes, pattern, cfa, mixes
):
    matrix = np.array([[0.7, -0.1, -0.1], [-0.4, 1.2, 0.2], [-0.1, 0.2, 0.6]])
    tags = {"ColorMatrix1": mixes @ matrix, "AsShotNeutral": mixes @ np.array([0.5, 1, 0.8])}
    file = make_dng(np.full((32, 32), 500), CFAPlaneColor=planes, CFAPattern=pattern, **tags)
    capture = hbe_sim.read_raw(file)
    assert capture.cfa == cfa
    np.testing.assert_allclose(capture.camera.colour_matrix, matrix, atol=1e-4)
    assert capture.white_balance == pytest.approx((2, 1, 1.25), rel=1e-3)
