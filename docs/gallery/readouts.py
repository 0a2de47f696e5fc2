"""Noise of the ready designs, each with its shutter open for 1/60 s."""

import matplotlib.pyplot as plt
import numpy as np

import hbe_sim

light = np.geomspace(30, 3e8, 600)  # electrons per second
figure, grid = plt.subplots(2, 3, figsize=(10, 4.6), sharex=True, sharey=True, layout="constrained")
for axes, name in zip(grid.flat, hbe_sim.list_designs(), strict=True):
    design = hbe_sim.load_design(name)
    plain = hbe_sim.snr_curve(design.camera, (1,), light, exposure_time=1 / 60)
    seconds = 1 / 60 / design.shutter_time(1)  # the exposure time that fills the shutter time
    curve = hbe_sim.snr_curve(design, irradiance=light, exposure_time=seconds)
    axes.semilogx(light, plain.snr, color="silver", linewidth=5, label="Plain sensor")
    axes.semilogx(light, curve.snr)
    axes.set(title=name, ylim=(0, 55))
grid[0, 0].legend(loc="upper left")
figure.supxlabel("Light on a pixel (electrons per second)", size="medium")
figure.supylabel("SNR (dB)", size="medium")
figure.savefig("readouts.png")
