"""The manager, which lets a policy that knows no batteries drive an electric fleet."""
