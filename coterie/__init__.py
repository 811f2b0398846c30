"""Live communities and hidden groups from who wrote to or called whom, and when."""
