"""Compare the schedulers, Pink and mink on five families of random episodes."""
