"""Models in which unsold lots count: censored bids, and Heckman's selection."""
