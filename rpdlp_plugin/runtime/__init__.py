"""The machine: arrays, memory, threads, ranks and compiled kernels."""
