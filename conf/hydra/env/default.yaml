# @package _global_
# The launcher's own file goes here: after the plug-in's defaults, and before the user's changes.
defaults:
  - /launcher_settings: null
