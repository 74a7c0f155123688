"""An MRI scanner's model."""
