"""The evidence that a team changed: daily contacts, running sums of them, and the sequential test."""
