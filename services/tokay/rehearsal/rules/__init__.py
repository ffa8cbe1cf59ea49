"""The checkers of the safety rules, which judge a lockstep stack by the simulator's truth."""
