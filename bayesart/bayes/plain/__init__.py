"""The models as a PyMC user would write them, and the way back from their draws."""
