"""A whole analysis plan: its file, its data, and running it."""
