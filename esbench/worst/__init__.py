"""The search for the signal on which a rule does worst, or a bound is tightest."""
