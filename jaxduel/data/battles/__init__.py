"""Readers for logs in which each row says who beat whom."""
