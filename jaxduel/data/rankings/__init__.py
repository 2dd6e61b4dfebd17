"""Readers for rankings and scores, which order many arms at once."""
