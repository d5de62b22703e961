"""The page cache: its two lists, read-ahead, flusher threads and dirty throttling."""
