"""One iteration a file, each behind the `Method` protocol."""
