"""The code behind the scripts of the same names."""
