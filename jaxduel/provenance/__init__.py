"""Notices edits to users' code, so that no cache and no sweep folder gives numbers from old code.

`tracing.py` traces that code again, `trace_hashes.py` hashes the trace, and `programs.py` finds a compiled
program by that hash. The other files describe learners and environments for sweep folders.
"""
