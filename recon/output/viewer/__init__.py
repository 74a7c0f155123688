"""Pages for a browser that need no server and no network."""
