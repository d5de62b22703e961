"""From figures to terminal tables, JSON, CSV and HTML."""
