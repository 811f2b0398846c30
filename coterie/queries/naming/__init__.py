"""What people and communities are called, and how they are shown."""
