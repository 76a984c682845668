"""The loop of a run, and the stops that watch it."""
