"""The simulator behind Gymnasium's interface."""
