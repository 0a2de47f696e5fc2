"""Measuring a sensor from flat and dark frames."""
