"""A sweep as a screen, a page, CSV and JSON."""
