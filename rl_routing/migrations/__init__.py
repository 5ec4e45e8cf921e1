"""All that reads what an older release stored. Only `runs` and `training` import it."""
