"""PPO for the average cost, from TD PI's start and with its critic."""
