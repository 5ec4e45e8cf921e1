"""Results from the literature, to set beside ours."""
