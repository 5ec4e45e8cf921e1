"""TD PI: a natural actor-critic on features that are quadratic in the queue lengths."""
