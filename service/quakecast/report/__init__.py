"""The tables, figures and HTML page that a study writes."""
