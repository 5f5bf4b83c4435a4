"""Every option, defined once. Flags, TOML keys, keywords and their help are made from here.

Nothing here imports NumPy or pandas, so that `--help` is instant.
"""
