"""The structure of one window: between its communities, and inside them."""
