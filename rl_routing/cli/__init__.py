"""The command line, and the only package that imports Hydra.

`main` runs one of `commands`. `application` starts Hydra, `hydra` composes each run's config, and
`launching` writes the folders and runs them.
"""
