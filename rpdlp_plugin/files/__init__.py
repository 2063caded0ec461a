"""Model files in, results in and out; see docs/files.md."""
