"""Hook specifications, plugin discovery and the conformance check."""
