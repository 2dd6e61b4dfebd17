"""Reads users' files and in-memory tables into `Preferences`."""
