import math

import pytest

import hbe_sim


@pytest.fixture(scope="session")
def ideal():
    """A camera with 2 electrons of noise and a well of 10,000, whose converter adds nothing.

    At the default f-number of 2.8, 1 cd/m² gives it 1,000 electrons a second.
    """
    lux = math.pi / (4 * 2.8**2)
    return hbe_sim.Camera(
        gain=100,
        read_variance=200**2,
        black_level=2000,
        saturation=1_002_000,
        pixel_pitch=2,
        quantum_efficiency=1000 / (lux * 4090 * 2**2),
    )


@pytest.fixture(scope="session")
def plain(ideal):
    return hbe_sim.Design(ideal, "none", (1,))
