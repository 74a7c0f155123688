"""An acquisition or a training set as a calibrated linear problem, for a user's own solver or network."""
