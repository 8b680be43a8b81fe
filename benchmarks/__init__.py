"""Measurements against the project's targets. Each module has `measure(quick)`."""
