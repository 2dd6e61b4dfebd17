"""Many learners on many environments, on all the hardware, with nothing lost to a crash."""
