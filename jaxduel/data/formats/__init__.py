"""One kind of container a file. Each finds the matrix, the log or the rankings inside."""
