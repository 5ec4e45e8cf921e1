"""`algorithm=rules`: any routing rule with any scheduling rule."""
