"""One folder a paper: its own job types, tables and figures."""
