"""PPO for the average cost, with masked, work-conserving decisions."""
