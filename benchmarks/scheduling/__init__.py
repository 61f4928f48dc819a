"""Compare the schedulers, Pink and mink on families of random episodes."""
