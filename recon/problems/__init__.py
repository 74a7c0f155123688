"""Acquisitions turned into linear inverse problems. Knowledge of instruments ends here."""
