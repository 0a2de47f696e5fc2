"""Scenes, raw files, DNG and .sve."""
