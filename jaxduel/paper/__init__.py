"""Experiments that test the paper's claims. Each study takes a `Runner` and returns a `PaperResult`."""
