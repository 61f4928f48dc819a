"""Look ahead while things move: plan the spare motion, a few knots on each tick."""
