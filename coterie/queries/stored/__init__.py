"""Reading a state's events and records, and keeping what many questions need of them."""
