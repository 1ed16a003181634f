"""The tables of API keys and the record of writes."""
