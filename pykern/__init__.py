"""A Linux scheduler emulator."""
