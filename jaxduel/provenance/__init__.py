"""Describes and hashes users' objects and code, so that caches and sweep folders can tell if they change."""
