"""What makes the loop fast on a CPU. These are workarounds for one compiler, and none changes the runs."""
