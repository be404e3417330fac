"""Folders that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "stored"
"""Files as earlier releases wrote them."""
