"""Adobe's Digital Negative (DNG): reading a camera's, and writing captures and results."""
