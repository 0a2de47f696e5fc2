"""A fixed suite of captures on which methods are published, and pairs on which to train them."""
