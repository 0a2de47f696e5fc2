"""One reader for each family of image files. Each returns the values as they are stored."""
