"""Plays experiments. Read `round.py` first and then `reference.py`; docs/architecture.md has a map."""
