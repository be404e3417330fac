"""What compiled kernels stand on: compilation, records, threads and random draws. Internal."""
