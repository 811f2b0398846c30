"""Chains a→b→c and siblings a→(b, c): counting them, and telling them from chance.

Goldberg, Hayvanovych, Magdon-Ismail and Wallace, "Extracting Hidden Groups and their Structure from
Streaming Interaction Data".
"""
