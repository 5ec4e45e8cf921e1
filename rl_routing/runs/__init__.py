"""The one owner of a run folder: its files, their types, and how old formats are read."""
