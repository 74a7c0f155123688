"""What a reconstruction returns."""
