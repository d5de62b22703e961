"""The screen, the page and the JSON of tune."""
