"""A fit's stored statistics in words and tables, for the terminal, notebooks and the report."""
