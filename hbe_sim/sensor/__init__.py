"""Cameras, masks, simulation, captures and calibration."""
