"""Brackets: several exposures of one scene, aligned, merged or composed into an SVE frame."""
