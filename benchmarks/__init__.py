"""Speed, memory and quality against rivals. Run with `python -m benchmarks`."""
