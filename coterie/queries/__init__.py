"""Questions of stored history, each answered once for the routes, the commands, the exports and Python.

An answer is a function of a `StoredState` and a `Question`, and returns a struct that can be sent as JSON.
"""
