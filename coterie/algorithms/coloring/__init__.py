"""Communities over time as a colouring of groups and people.

Tantipathananandh, Berger-Wolf and Kempe, "A Framework for Community Identification in Dynamic Social
Networks", KDD 2007. `methods.color_groups` colours the groups, and `model.Scorer` then the people.
"""
