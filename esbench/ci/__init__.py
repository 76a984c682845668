"""`esbench gate`: one rule on a table of problems, with its configuration and its baseline."""
