"""rl-routing"""
