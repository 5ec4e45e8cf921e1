"""From a config to a finished run.

`plans` checks a config and writes a run's folder. `runner.carry_out` opens that folder as a
`run.Run`, and `execution` takes it to its result. A learner learns in `trainer`'s loop.
"""
