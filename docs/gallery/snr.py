"""Noise under each mechanism."""

import matplotlib.pyplot as plt
import numpy as np

import hbe_sim

camera = hbe_sim.load_camera("canon-t1-iso100")
light = np.geomspace(30, 3e7, 400)  # electrons per second
sensors = [  # the exposure time is that of level 1
    ("Plain sensor", (1,), "optical", 1 / 60, {"color": "silver", "linewidth": 6}),
    ("Filters or times of 1 and 16", (1, 16), "time", 1 / 60 / 16, {}),
    ("Gains of 1 and 16", (1, 16), "gain", 1 / 60, {"linestyle": "--"}),
]
figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
for label, levels, mechanism, seconds, style in sensors:
    curve = hbe_sim.snr_curve(camera, levels, light, mechanism=mechanism, exposure_time=seconds)
    axes.semilogx(light, curve.snr, label=label, **style)
axes.set(xlabel="Light on a pixel (electrons per second)", ylabel="SNR (dB)", ylim=(0, 45))
axes.legend()
figure.savefig("snr.png")
