"""What each model is, as definitions that both engines read."""
