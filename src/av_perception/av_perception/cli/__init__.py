"""The sub-commands of av-perception, one a module."""
