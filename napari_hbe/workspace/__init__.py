"""The whole state of the viewer in one portable file."""
