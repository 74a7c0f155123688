"""Corrected measurements as linear inverse problems. Knowledge of instruments ends here."""
