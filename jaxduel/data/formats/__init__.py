"""One reader for each file format. Each finds the matrix, the log or the rankings inside."""
