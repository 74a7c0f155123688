"""A camera lab's files: patterns going out to a mirror array, and readings coming back."""
