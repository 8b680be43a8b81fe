"""Choosing channels, granting them within limits, and learning from what follows."""
