"""Demosaicing, camera to display, and tone mapping."""
