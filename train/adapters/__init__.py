"""Environments for users' own models to train on, and adapters that make policies of them."""
