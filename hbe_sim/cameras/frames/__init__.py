"""Opening a real sensor's frame, and estimating what its file does not record."""
