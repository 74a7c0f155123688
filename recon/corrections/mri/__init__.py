"""An MRI scan's corrections."""
