"""What users' own models train on, and what makes policies of them."""
