"""The experiments that put the paper's claims to the test. Each study is a function of a `Lab`."""
