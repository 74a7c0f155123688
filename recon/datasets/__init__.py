"""Training sets: many scenes measured through one operator, in one file of plain arrays."""
