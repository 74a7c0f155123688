"""From one acquisition to one result: each method, its options and its weight."""
