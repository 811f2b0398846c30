"""Which columns of a table hold the people and the time, by their names and by their values."""
