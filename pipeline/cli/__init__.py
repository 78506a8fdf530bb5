"""The command line, with one module for each command.

A command imports slow libraries inside its function, so that ``efsbp --help`` starts quickly.
"""
