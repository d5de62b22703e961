"""What the sources of waiting share: settings, sleeping, stopping threads, and ranges of pages."""
