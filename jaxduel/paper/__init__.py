"""Experiments that test the paper's claims. Each study takes a `StudyRunner` and returns a `PaperResult`."""
