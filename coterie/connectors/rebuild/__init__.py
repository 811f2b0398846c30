"""Making a new state from the records of an old one."""
