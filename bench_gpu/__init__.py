"""Benchmarks, as ratios within one run. `python -m bench_gpu --help` lists the options."""
