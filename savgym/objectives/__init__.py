"""What a policy can optimise. Each folder has one objective's reward, bound, score and tables."""
