"""Machine code for kernels: compiled by numba, kept on disk, and run without it. See docs/architecture.md."""
