"""The parts of `benchmark.py`. Each takes a `Subject` and yields titled columns of figures."""
