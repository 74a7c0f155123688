"""Files, ours and other people's. Formats import the instruments, never the reverse."""
