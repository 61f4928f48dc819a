"""Compare the schedulers, and Pink, on three families of random episodes."""
