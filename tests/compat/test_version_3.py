"""The cameras, designs and captures that release 0.3 stores."""

from pathlib import Path

import numpy as np

import hbe_sim

HERE = Path(__file__).parent
CAMERA = hbe_sim.Camera(
    gain=0.5, read_variance=9, black_level=100, saturation=4095, line_time=1e-5, name="Musé"
)
READOUTS = (
    hbe_sim.Readout(2, 1, 1500),
    hbe_sim.Readout(0.5, 3, 7000, collector="small", sensitivity=0.1, time=0.5, assumed=("well",)),
)


def test_a_design_of_version_3_still_reads():
    design = hbe_sim.load_design(HERE / "design-v3.toml")
    assert design.source == "A bench"
    assert design == hbe_sim.Design(
        CAMERA,
        "quad-bayer",
        (1, 4),
        cfa="RRGG/RRWW/GGBB/WWBB W=0.5R+G+0.5B",
        readouts=READOUTS,
        lens=hbe_sim.Lens(0.02, [[0, 1, 0], [1, 4, 1], [0, 1, 0]]),
        binning=2,
        binning_mode="digital",
    )


def test_a_sequence_of_version_3_still_reads():
    ramp, captures = np.arange(64).reshape(8, 8), hbe_sim.load_sequence(HERE / "sequence-v3.sve")
    assert len(captures) == 2
    for index, capture in enumerate(captures):
        np.testing.assert_array_equal(capture.planes, [ramp + 200 + index, ramp + 100 + index])
        np.testing.assert_array_equal(capture.truth, ramp * (index + 1))
        assert (capture.camera, capture.readouts) == (CAMERA, READOUTS)
        assert (capture.cfa, capture.exposure_time) == ("RRGG/RRGG/GGBB/GGBB", 0.01)
        assert capture.gain_factors.tolist() == [[1, 2]]


def test_a_camera_of_version_3_still_says_how_to_read_its_frames():
    camera = hbe_sim.load_camera(HERE / "camera-v3.toml")
    assert camera == CAMERA.replace(black_level=-0.5, saturation=65535)
    assert camera.layout == {
        "cfa": "RRGG/RRGG/GGBB/GGBB",
        "shape": (8, 8),
        "packing": "Mono12p",
        "stride": 16,
        "offset": 4,
        "embedded_rows": (2, 0),
        "decompand": ((0, 0), (2048, 2048), (4095, 65535)),
        "colour_gains": (2, 1, 1.5),
    }


def test_a_datasheet_of_version_3_still_reads():
    camera = hbe_sim.load_camera(HERE / "datasheet-v3.toml")
    electrons = camera.full_well, camera.read_variance**0.5 / camera.gain, camera.dsnu / camera.gain
    np.testing.assert_allclose(electrons, [31_800, 7, 1.5])
    assert (camera.quantum_efficiency, camera.prnu, camera.pixel_pitch) == (0.7, 0.004, 5.86)


def test_a_dng_of_version_3_still_reads():
    capture = hbe_sim.load_capture(HERE / "capture-v3.dng")
    np.testing.assert_array_equal(capture.raw, np.arange(576).reshape(24, 24))
    assert (capture.cfa, capture.camera.black_level) == ("RRGG/RRGG/GGBB/GGBB", -0.5)
