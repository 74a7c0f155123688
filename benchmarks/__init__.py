"""Speed and quality beside the peers. Run a benchmark from the checkout as `python -m benchmarks.NAME`."""
