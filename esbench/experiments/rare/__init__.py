"""The search for rare failures of a rule: find the noise that makes it fail, then draw more of that."""
