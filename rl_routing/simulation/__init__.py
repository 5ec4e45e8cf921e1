"""The simulator and its back ends, the sample paths that it records, and Gymnasium's view of it."""
