"""The built-in scenes: photographs, and a night road and charts that are drawn on request."""
