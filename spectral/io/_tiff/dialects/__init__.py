"""The conventions that give a TIFF file more meaning.

Each has `described`, which adds to a record what a file says in that dialect, and `layout`, which
says it again for writing.
"""
