"""What is remembered: people, the window, time lists, the graph and the durable store."""
