"""What a policy can go for. Each folder has one objective's reward, bound, score and tables."""
