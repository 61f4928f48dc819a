"""How long a tick takes, beside Pink, mink and PlaCo: `python -m benchmarks.speed`."""
