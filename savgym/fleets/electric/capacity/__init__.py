"""What an electric fleet could serve at most, and where its plugs are best put."""
