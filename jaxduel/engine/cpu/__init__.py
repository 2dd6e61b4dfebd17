"""What makes the loop fast on a CPU: workarounds for one compiler, none of which changes what is played."""
