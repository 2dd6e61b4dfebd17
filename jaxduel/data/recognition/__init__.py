"""Recognises a table's kind, and the roles of its columns, from its first rows."""
