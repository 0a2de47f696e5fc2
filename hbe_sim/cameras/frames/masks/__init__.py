"""Finding a sensor's mask in one of its frames, and checking a mask that is given."""
