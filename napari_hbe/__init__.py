"""hbe-sim's panels, readers, writers and samples for napari."""
