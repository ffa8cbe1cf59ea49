"""From a mission to a plan, as a library."""
