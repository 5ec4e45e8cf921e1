"""The one owner of a run folder: its files and their types, in today's format.

Every file that is read goes through `migrations`, which knows the older formats.
"""
