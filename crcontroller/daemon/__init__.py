"""The three roles on their bus, and what keeps them running."""
