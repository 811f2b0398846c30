"""Settings of watched patterns."""

# Name to tree, as in `relay = "a>b,b>c"`.
PatternSettings = dict[str, str]
