"""Many runs at once: jobs, the workers that do them, and resuming."""
