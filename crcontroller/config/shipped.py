"""Finds the configurations that commands need."""

from pathlib import Path


def shipped(name: str) -> Path:
    """They are inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "configs" / name
    return installed if installed.exists() else package.parent / "configs" / name
